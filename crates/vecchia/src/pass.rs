//! One pass over the data: the groups of sites are shared among the threads, and added up.

use farmer_blockfit::{Directions, Engine, GaussianData, Specification, Sums};
use farmer_covariance::{Covariance, Parameter};
use ndarray::{Array1, Array2};
use rayon::prelude::*;

use crate::bundles::Bundles;
use crate::conditioning::Conditioning;
use crate::group::{Contribution, GroupSummer, Workspace};

/// The groups are summed in at most this many runs. The runs do not depend on the number of
/// threads, and so neither does the rounding.
const MOST_RUNS: usize = 128;
/// A pass keeps each group's sums if they have no more entries than this in all.
const MOST_KEPT_ENTRIES: usize = 1 << 24;

/// The [`Engine`] of the nearest-neighbour likelihood Σᵢ log p(yᵢ | y_N(i)) (Vecchia 1988).
pub struct Vecchia<'a> {
    data: &'a GaussianData,
    /// Those of each group.
    bundles: &'a [Bundles],
    pub(crate) on_pass: &'a (dyn Fn() + Sync),
    information: Array2<f64>,
    last_pass: Option<KeptPass>,
}

/// The sums of each group in a pass. The scores at the estimate then need no pass of their own.
struct KeptPass {
    covariance: Covariance,
    groups: Vec<Sums>,
}

/// What some consecutive groups add up to, with the sums of each if those are kept.
struct Run {
    total: Contribution,
    groups: Vec<Sums>,
}

impl Run {
    fn followed_by(mut self, later: Self) -> Self {
        self.total.add(&later.total);
        self.groups.extend(later.groups);
        self
    }
}

impl<'a> Vecchia<'a> {
    /// The engine for `data`, with the conditioning of its [sites](GaussianData::sites).
    pub fn new(data: &'a GaussianData, conditioning: &'a Conditioning) -> Self {
        Self::of_bundles(data, conditioning.bundles())
    }

    /// The engine for the bundles of each group.
    pub(crate) fn of_bundles(data: &'a GaussianData, bundles: &'a [Bundles]) -> Self {
        let information = Array2::zeros((0, 0));
        Self { data, bundles, on_pass: &|| {}, information, last_pass: None }
    }

    /// The score of each of the conditioning's [groups](Conditioning::groups), one row each, at a
    /// [shift](GaussianData::shift) and a covariance. `None` if that is singular.
    pub fn scores(
        &self,
        shift: &Array1<f64>,
        covariance: &Covariance,
        specification: &Specification,
    ) -> Option<Array2<f64>> {
        let score = |sums: Sums| self.data.score(sums, shift, covariance.nugget, specification);
        let scores = self.map_groups(covariance, &specification.directions(), score)?;
        let shape = (scores.len(), scores[0].len());
        Some(Array2::from_shape_fn(shape, |(group, j)| scores[group][j]))
    }

    /// Applies `reduce` to the sums of each group: those of the last pass, if it can serve.
    fn map_groups<T: Send>(
        &self,
        covariance: &Covariance,
        directions: &Directions,
        reduce: impl Fn(Sums) -> T + Sync,
    ) -> Option<Vec<T>> {
        if let Some(last) = &self.last_pass
            && let Some(scale) = scale_between(covariance, &last.covariance)
        {
            let nugget_direction = directions.filled().len();
            let rescaled = last.groups.iter().map(|sums| sums.rescaled(scale, nugget_direction));
            return Some(rescaled.map(reduce).collect());
        }
        let summer = GroupSummer::new(self.data, covariance, directions)?;
        let one = |work: &mut Workspace, group: &Bundles| {
            Some(reduce(summer.sum(group.iter(), work)?.sums))
        };
        self.bundles.par_iter().map_init(Workspace::default, one).collect()
    }

    fn can_keep_groups(&self, directions: &Directions) -> bool {
        // A group has a matrix for each direction, and one more for Z′Σ⁻¹Z.
        let matrices = directions.filled().len() + 3;
        let entries = matrices * self.data.columns().ncols().pow(2);
        self.bundles.len() * entries <= MOST_KEPT_ENTRIES
    }
}

impl Engine for Vecchia<'_> {
    fn sums(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Sums> {
        let summer = GroupSummer::new(self.data, covariance, directions)?;
        let keeps_groups = self.can_keep_groups(directions);
        let sum_run = |work: &mut Workspace, groups: &[Bundles]| {
            add_in_order(groups.iter().map(|group| {
                let total = summer.sum(group.iter(), work)?;
                let groups = if keeps_groups { vec![total.sums.clone()] } else { vec![] };
                Some(Run { total, groups })
            }))
        };

        let runs = self.bundles.par_chunks(self.bundles.len().div_ceil(MOST_RUNS)).with_max_len(2);
        let runs: Vec<Option<Run>> = runs.map_init(Workspace::default, sum_run).collect();
        (self.on_pass)();

        let Run { total, groups } = add_in_order(runs.into_iter())?;
        self.last_pass = keeps_groups.then(|| KeptPass { covariance: covariance.clone(), groups });
        self.information = total.information;
        Some(total.sums)
    }

    fn plain_sums(&mut self, covariance: &Covariance) -> Option<Sums> {
        let directions = Specification::fixed(covariance.clone()).directions();
        let summer = GroupSummer::new(self.data, covariance, &directions)?;
        let sum_run = |work: &mut Workspace, groups: &[Bundles]| {
            summer.plain_sum(groups.iter().flat_map(Bundles::iter), work)
        };
        let runs = self.bundles.par_chunks(self.bundles.len().div_ceil(MOST_RUNS));
        let runs: Vec<Sums> = runs.map_init(Workspace::default, sum_run).collect::<Option<_>>()?;
        runs.into_iter().reduce(|mut earlier, later| {
            earlier.add(&later);
            earlier
        })
    }

    fn information(&mut self) -> Array2<f64> {
        self.information.clone()
    }
}

/// `None` if any of the runs is.
fn add_in_order(mut runs: impl Iterator<Item = Option<Run>>) -> Option<Run> {
    let first = runs.next()??;
    runs.try_fold(first, |earlier, later| Some(earlier.followed_by(later?)))
}

/// The factor by which `covariance` exceeds `other`, if they differ in scale alone.
fn scale_between(covariance: &Covariance, other: &Covariance) -> Option<f64> {
    let scale = covariance.structures[0].variance / other.structures[0].variance;
    let agrees = |parameter: Parameter| {
        let expected = other.get(parameter) * if parameter.is_variance() { scale } else { 1.0 };
        let value = covariance.get(parameter);
        (value - expected).abs() <= 1e-12 * value.abs()
    };
    (scale > 0.0 && covariance.parameters().into_iter().all(agrees)).then_some(scale)
}
