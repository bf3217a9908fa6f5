//! Wald's tests that parameters are zero.

use farmer_linalg::Cholesky;
use ndarray::{Array1, Array2};
use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor};

use crate::{Estimate, Parameter};

/// With more degrees of freedom than this, a variance is as good as known.
const MOST_DEGREES: f64 = 1e6;

/// A test that some parameters are all zero.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Wald {
    /// Their squared length in standard errors.
    pub statistic: f64,
    /// The number of directions that are tested.
    pub df: usize,
    /// The probability of a larger statistic, were they zero.
    pub p_value: f64,
}

impl Wald {
    /// The statistic is χ², or `df` times F if the variances have so many `degrees` of freedom.
    /// `None` if it is not finite, or if nothing is tested.
    pub fn new(statistic: f64, df: usize, degrees: Option<f64>) -> Option<Self> {
        let statistic = Some(statistic).filter(|own| own.is_finite())?;
        let p_value = match degrees.filter(|&own| own < MOST_DEGREES) {
            Some(degrees) => {
                FisherSnedecor::new(df as f64, degrees).ok()?.sf(statistic / df as f64)
            }
            None => ChiSquared::new(df as f64).ok()?.sf(statistic),
        };
        Some(Self { statistic, df, p_value })
    }
}

impl Parameter {
    /// Sets the [`p_value`](Self::p_value), if there is a standard error.
    pub fn test(&mut self) {
        let statistic = self.estimate.zip(self.se).map(|(estimate, se)| (estimate / se).powi(2));
        self.p_value = statistic.and_then(|own| Some(Wald::new(own, 1, self.df)?.p_value));
    }
}

impl Estimate {
    /// Tests the parameters at these `positions` together, by the covariance that is reported.
    /// `None` unless it identifies them all.
    ///
    /// # Panics
    /// If a position is beyond the parameters.
    pub fn wald(&self, positions: &[usize]) -> Option<Wald> {
        let parameters = || positions.iter().map(|&j| &self.parameters[j]);
        let errors: Vec<f64> = parameters().map(|own| own.se).collect::<Option<_>>()?;
        let ratios: Array1<f64> =
            parameters().map(|own| Some(own.estimate? / own.se?)).collect::<Option<_>>()?;
        let mut correlation = Array2::zeros([positions.len(); 2]);
        for ((j, k), entry) in correlation.indexed_iter_mut() {
            *entry = self.covariance[positions[j]][positions[k]]? / errors[j] / errors[k];
        }
        let solved = Cholesky::new(correlation.view()).ok()?.solve_vector(ratios.view());
        let degrees = parameters().filter_map(|own| own.df).reduce(f64::min);
        Wald::new(ratios.dot(&solved), positions.len(), degrees)
    }

    /// The same in a model that lacks the `later` parameters, as in a sequential analysis of variance.
    #[doc(hidden)]
    pub fn wald_without(&self, positions: &[usize], later: &[usize]) -> Option<Wald> {
        let of_later = if later.is_empty() { 0.0 } else { self.wald(later)?.statistic };
        let gain = self.wald(&[positions, later].concat())?.statistic - of_later;
        let degrees = positions.iter().filter_map(|&j| self.parameters[j].df).reduce(f64::min);
        Wald::new(gain.max(0.0), positions.len(), degrees)
    }
}
