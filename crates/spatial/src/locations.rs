//! The distinct locations among sites.

use rayon::prelude::*;

use crate::Sites;
use crate::lattice::{Lattice, break_tie};
use crate::sites::MAX_DIMENSION;

/// The distinct locations of some [`Sites`], and the rows at each.
///
/// Two rows share a location when their coordinates and any [multipliers](Sites::with_multipliers)
/// are exactly equal, unless they have [known errors](Sites::with_known_errors). Locations are
/// sorted by their first coordinate, then their second, and so on, whatever the order of the rows,
/// the units and the origin.
#[derive(Debug, Clone, PartialEq)]
pub struct Locations {
    sites: Sites,
    rows: Vec<usize>,
    starts: Vec<usize>,
}

impl Locations {
    pub(crate) fn new(sites: &Sites) -> Self {
        Self::on(&Lattice::new(sites), sites)
    }

    /// The sites as they come, each taken for a location.
    pub(crate) fn listed(sites: Sites) -> Self {
        Self { rows: (0..sites.len()).collect(), starts: (0..=sites.len()).collect(), sites }
    }

    /// In their order among all the sites that `lattice` was made for.
    pub(crate) fn on(lattice: &Lattice, sites: &Sites) -> Self {
        let key = |row| {
            let [x, y, z, t] =
                lattice.snap::<MAX_DIMENSION>(sites.point(row)).map(|value| value as u64);
            (x << 32 | y, z << 32 | t, row as u32)
        };
        let indices = |count: usize| (0..count).into_par_iter().with_min_len(4096);
        let mut keys: Vec<_> = indices(sites.len()).map(key).collect();
        keys.par_sort_unstable_by(|a, b| {
            (a.0, a.1).cmp(&(b.0, b.1)).then_with(|| break_tie(sites, a.2, b.2))
        });

        let row = |i: usize| keys[i].2 as usize;
        let repeats = |i: usize| {
            keys[i].0 == keys[i - 1].0
                && sites.point(row(i)) == sites.point(row(i - 1))
                && sites.attributes.can_merge(row(i), row(i - 1))
        };
        let mut starts: Vec<usize> = (0..keys.len()).filter(|&i| i == 0 || !repeats(i)).collect();
        let first_rows: Vec<usize> = indices(starts.len()).map(|own| row(starts[own])).collect();
        starts.push(keys.len());
        let rows = indices(keys.len()).map(row).collect();
        Self { sites: sites.select(&first_rows), rows, starts }
    }

    /// The number of distinct locations.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether there are no locations.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The rows at `location`, in increasing order.
    #[inline]
    pub fn rows(&self, location: usize) -> &[usize] {
        &self.rows[self.starts[location]..self.starts[location + 1]]
    }

    /// The rows at each location in turn.
    pub fn iter(&self) -> impl Iterator<Item = &[usize]> {
        (0..self.len()).map(|location| self.rows(location))
    }

    /// One site for each location.
    pub fn sites(&self) -> &Sites {
        &self.sites
    }
}

impl Sites {
    /// The distinct locations, in an order that does not depend on the order of the rows.
    pub fn locations(&self) -> Locations {
        Locations::new(self)
    }
}
