//! A few compact areas with equal shares of some sites, to show where on the map a model does badly.

use farmer_spatial::{Partition, Sites};

use crate::coding::Coding;

/// There are this many areas, or as many as can have so many sites each.
const MOST_AREAS: usize = 16;
const FEWEST_SITES: usize = 50;

/// One of them. All the times of a place are in the same.
#[derive(Debug, Clone)]
pub struct Area {
    /// The positions of its sites.
    pub members: Vec<usize>,
    /// Their centroid in the user's coordinates, without time.
    pub centroid: Vec<f64>,
}

impl Coding {
    /// The areas of some sites in this frame.
    pub fn areas(&self, sites: &Sites) -> Vec<Area> {
        let places = sites.places();
        let count = (sites.len() / FEWEST_SITES).clamp(1, MOST_AREAS).min(places.locations().len());
        let Ok(partition) = Partition::kd(&places, count) else { return vec![] };
        let area = |k: usize| {
            let members = partition.rows(k).to_vec();
            let mut centroid = self.frame.coordinates(&sites.centroid(&members));
            centroid.truncate(self.columns.coords.len());
            Area { members, centroid }
        };
        (0..partition.len()).map(area).collect()
    }
}
