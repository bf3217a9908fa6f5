//! The likelihood from a sample of the bundles, on which a search gets close for a small part of
//! the work.
//!
//! The earlier sites of a group are few, but say most about the mean and a long range. So a group's
//! bundles are cut into strata that double in size along the ordering, and the sample has one
//! bundle from each.

use farmer_blockfit::{Directions, Engine, GaussianData, Sums};
use farmer_covariance::Covariance;
use ndarray::Array2;
use rayon::prelude::*;

use crate::bundles::{Bundle, Bundles};
use crate::group::{Contribution, GroupSummer, Workspace};

/// The nugget shows in the latest sites, and too few of those would mislead the search. So a stratum
/// gives more than one bundle if that is needed for a sample of this many sites.
const LEAST_SITES: usize = 4000;

/// A stratum is summed in about this many runs, of a length within these bounds. The runs do not
/// depend on the number of threads, and so neither does the rounding.
const RUNS: usize = 8;
const SHORTEST_RUN: usize = 24;
const LONGEST_RUN: usize = 512;

/// An [`Engine`] whose sums estimate those of all the sites.
pub(crate) struct Sample<'a> {
    data: &'a GaussianData,
    strata: Vec<Stratum<'a>>,
    information: Array2<f64>,
}

#[derive(Clone, Default)]
struct Stratum<'a> {
    chosen: Vec<Bundle<'a>>,
    /// The number of its sites, chosen or not.
    sites: usize,
}

impl Stratum<'_> {
    /// Its runs, each with the number of sites that one of its own stands for.
    fn runs(&self) -> impl Iterator<Item = (&[Bundle<'_>], f64)> {
        let chosen: usize = self.chosen.iter().map(|bundle| bundle.places.len()).sum();
        let length = (self.chosen.len() / RUNS).clamp(SHORTEST_RUN, LONGEST_RUN);
        self.chosen.chunks(length).map(move |run| (run, self.sites as f64 / chosen as f64))
    }
}

impl<'a> Sample<'a> {
    /// From the bundles of each group.
    pub(crate) fn new(data: &'a GaussianData, groups: &'a [Bundles]) -> Self {
        let mut strata = vec![];
        for (group, bundles) in groups.iter().enumerate() {
            let bundles: Vec<Bundle> = bundles.iter().collect();
            // From the latest half of the group back to its first bundle.
            let ends = std::iter::successors(Some(bundles.len()), |end| Some(end / 2));
            for (depth, end) in ends.take_while(|&end| end > 0).enumerate() {
                let own = &bundles[end / 2..end];
                strata.resize(strata.len().max(depth + 1), Stratum::default());
                let count = (own.len() * LEAST_SITES).div_ceil(data.sites().len()).min(own.len());
                let place = |k: usize| (group + k * own.len() / count) % own.len();
                strata[depth].chosen.extend((0..count).map(|k| own[place(k)]));
                strata[depth].sites += own.iter().map(|bundle| bundle.places.len()).sum::<usize>();
            }
        }
        Self { data, strata, information: Array2::zeros((0, 0)) }
    }
}

impl Engine for Sample<'_> {
    fn sums(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Sums> {
        let summer = GroupSummer::new(self.data, covariance, directions)?;
        let runs: Vec<(&[Bundle], f64)> = self.strata.iter().flat_map(Stratum::runs).collect();
        let sum = |work: &mut Workspace, &(run, weight): &(&[Bundle], f64)| {
            Some(summer.sum(run.iter().copied(), work)?.weighted(weight))
        };
        let parts: Option<Vec<Contribution>> =
            runs.par_iter().with_max_len(2).map_init(Workspace::default, sum).collect();
        let total = parts?.into_iter().reduce(|mut total, part| {
            total.add(&part);
            total
        })?;
        self.information = total.information;
        Some(total.sums)
    }

    fn information(&mut self) -> Array2<f64> {
        self.information.clone()
    }
}
