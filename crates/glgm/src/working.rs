//! The Gaussian observations that stand in for counts in kriging.

use farmer_blockfit::Specification;
use farmer_covariance::Covariance;
use farmer_vecchia::{Conditioning, Observations};
use ndarray::{Array1, Array2};

use crate::data::Data;
use crate::laplace::Mode;
use crate::latent::{Dense, Latent, Sparse};
use crate::start::Start;
use crate::{Counts, DenseWorkspace, Error};

/// Keeps a model with no field at all positive definite.
const LEAST_NUGGET: f64 = 1e-10;

impl Counts {
    /// The working response at each location, on the scale of the link and without the offset.
    ///
    /// Kriging these gives the mean and variance of the Laplace approximation to the field. The mode
    /// is found under the dense prior, or under the nearest-neighbour one if there is a `conditioning`.
    pub fn working(
        &self,
        coefficients: &Array1<f64>,
        covariance: &Covariance,
        conditioning: Option<&Conditioning>,
    ) -> Result<Observations, Error> {
        if coefficients.len() != self.design.ncols() {
            return Err(Error::Data("there must be one coefficient for each covariate".into()));
        }
        let (data, mut prior) = (Data::new(self), covariance.clone());
        prior.nugget = prior.nugget.max(LEAST_NUGGET);
        let fixed = Specification::fixed(prior.clone());
        let trend = data.counts.design.dot(coefficients) + &data.counts.offset;
        let mode = match conditioning {
            Some(conditioning) => {
                crate::joint::check(&data, conditioning)?;
                find(&data, Sparse::new(&data.sites, conditioning, &fixed), &prior, &trend)
            }
            None => {
                find(&data, Dense::new(&data.sites, &fixed, &mut DenseWorkspace::default()), &prior, &trend)
            }
        };
        let mode = mode.ok_or(Error::NoMode)?;
        let (weights, mut design) =
            (mode.weights(&data), Array2::zeros((data.sites.len(), coefficients.len())));
        for (mut means, x) in design.columns_mut().into_iter().zip(data.counts.design.columns()) {
            means.assign(&(data.by_location(|i| mode.terms[i].weight * x[i]) / &weights));
        }
        let residuals = data.by_location(|i| mode.terms[i].residual) / &weights;
        let values = design.dot(coefficients) + &mode.field.values + residuals;
        Ok(Observations::new(data.sites, design, values, weights.recip() + covariance.nugget)?)
    }
}

fn find(data: &Data, mut latent: impl Latent, prior: &Covariance, trend: &Array1<f64>) -> Option<Mode> {
    latent.set(prior)?;
    Some(Mode::find(data, &mut latent, trend, &Start::new(data).predictor(data))?.0)
}
