//! What a fit of all the data finds.

use std::collections::BTreeMap;

use farmer_blockfit::{ApproximateFit, BlockFit, GaussianFit};
use farmer_covariance::Covariance;
use farmer_effects::Posterior;
use farmer_glgm::{Fitter, GlgmFit};
use farmer_meta::Estimate;
use farmer_nonstationary::{Nonstationary, Surfaces};
use farmer_spatial::Sites;
use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

/// The parameters that a family has of its own, such as a dispersion, by name and on their natural
/// scale.
pub type FamilyValues = BTreeMap<String, f64>;

/// A complete model on its natural scale, with its fixed parameters.
#[derive(Debug, Clone)]
pub struct Parameters {
    /// β, with zero for a coefficient that the data cannot identify.
    pub coefficients: Array1<f64>,
    /// The model-based covariance of β.
    pub coefficient_covariance: Array2<f64>,
    /// The kernels and the nugget.
    pub covariance: Covariance,
    /// The parameters of the family.
    pub family: FamilyValues,
    /// The way in which a latent field was integrated out.
    pub fitter: Option<Fitter>,
    /// How the sill and the nugget vary over the map, if they were allowed to.
    pub nonstationary: Option<Nonstationary>,
    /// With a posterior, the equally likely models over which a prediction is averaged. They share
    /// the surfaces above, and hold none of their own.
    pub posterior: Vec<Parameters>,
}

impl Parameters {
    /// For a model whose first so many parameters are `coefficients`, with the covariance that its
    /// estimate reports for them.
    pub fn from_estimate(estimate: &Estimate, coefficients: usize, covariance: Covariance) -> Self {
        let value = |j: usize| estimate.parameters[j].estimate.unwrap_or(0.0);
        let entry = |(j, k): (usize, usize)| estimate.covariance[j][k].unwrap_or(0.0);
        Self {
            coefficients: Array1::from_shape_fn(coefficients, value),
            coefficient_covariance: Array2::from_shape_fn([coefficients; 2], entry),
            covariance,
            family: FamilyValues::new(),
            fitter: None,
            nonstationary: None,
            posterior: vec![],
        }
    }

    /// The models of its posterior, each with any surfaces.
    pub fn points(&self) -> Vec<Self> {
        let complete =
            |own: &Self| Self { nonstationary: self.nonstationary.clone(), ..own.clone() };
        self.posterior.iter().map(complete).collect()
    }

    /// The factors of the sill and the nugget for sites like these, if either varies.
    pub fn surfaces(&self, sites: &Sites) -> Option<Surfaces<'_>> {
        self.nonstationary.as_ref()?.surfaces(sites.spatial_dimension())
    }
}

/// All but the coefficients, as one block borrows them from the others.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Held {
    /// The kernels and the nugget.
    pub covariance: Covariance,
    /// The parameters of the family.
    pub family: FamilyValues,
}

/// The end of one search over all the data.
#[derive(Debug, Clone)]
pub struct WholeFit {
    /// β.
    pub coefficients: Array1<f64>,
    /// The kernels and the nugget.
    pub covariance: Covariance,
    /// The estimate on the working scale, its information, and how the search ended.
    pub search: BlockFit,
    /// The coefficients of any smooths and random effects.
    pub effects: Option<Posterior>,
}

impl From<GaussianFit> for WholeFit {
    fn from(fit: GaussianFit) -> Self {
        let GaussianFit { coefficients, covariance, block, .. } = fit;
        Self { coefficients, covariance, search: block, effects: None }
    }
}

impl From<GlgmFit> for WholeFit {
    fn from(fit: GlgmFit) -> Self {
        let GlgmFit { coefficients, covariance, block, effects, .. } = fit;
        Self { coefficients, covariance, search: block, effects }
    }
}

impl From<ApproximateFit> for WholeFit {
    fn from(fit: ApproximateFit) -> Self {
        let ApproximateFit { coefficients, covariance, block, .. } = fit;
        Self { coefficients, covariance, search: block, effects: None }
    }
}
