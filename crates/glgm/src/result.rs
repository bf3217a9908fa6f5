//! What every fitter of this crate returns.

use farmer_blockfit::BlockFit;
use farmer_covariance::Covariance;
use ndarray::Array1;

use crate::family::Own;

/// A fitted model for counts.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct GlgmFit {
    /// β. Redundant columns have zero.
    pub coefficients: Array1<f64>,
    /// The covariance model, with its fixed parameters.
    pub covariance: Covariance,
    /// The parameters of the [family](crate::family), estimated or fixed.
    #[doc(hidden)]
    pub own: Own,
    /// The estimate on the working scale, its information, and how the search ended.
    pub block: BlockFit,
    /// The coefficients of any effects.
    #[doc(hidden)]
    pub effects: Option<farmer_effects::Posterior>,
}
