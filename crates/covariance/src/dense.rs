//! A covariance at one distance, or as a whole matrix.

use farmer_spatial::Sites;
use ndarray::Array2;

use crate::{Covariance, Error, Evaluator, Lags};

impl Covariance {
    /// Half the variance of the difference between observations this far apart along the first
    /// axis. It is the whole variance if the model is not valid.
    pub fn semivariance(&self, distance: f64) -> f64 {
        let shared = Evaluator::new(self, &[]).map_or(0.0, |field| field.at(&[distance])[0]);
        self.sill() + self.nugget - shared
    }

    /// The dense covariance matrix of one observation at each site, without any effects.
    pub fn matrix(&self, sites: &Sites) -> Result<Array2<f64>, Error> {
        let evaluator = Evaluator::new(self, &[])?;
        let mut lags = Lags::default();
        lags.among(sites, evaluator.is_directional());
        let mut values = vec![];
        evaluator.fill(&lags, &mut values, &mut vec![]);
        let (n, mut full) = (sites.len(), vec![]);
        Lags::unpack(&values, n, &mut full);
        let mut matrix = Array2::from_shape_vec((n, n), full).expect("unpacked to a square");
        for (site, variance) in matrix.diag_mut().iter_mut().enumerate() {
            *variance += self.nugget * sites.nugget_factor(site) + sites.known_error(site);
        }
        Ok(matrix)
    }
}
