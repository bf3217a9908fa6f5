//! Fitting a model with some parameters held, and reporting it as the model that was asked for.

use farmer_blockfit::BlockFit;
use farmer_covariance::Parameter;
use farmer_meta::Summary;
use ndarray::{Array1, Array2};

use crate::Error;

/// A parameter that is no coefficient.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Slot {
    Covariance(Parameter),
    /// The family's, by its place among those.
    Own(usize),
}

/// Where each parameter of a reduced model stands among those of the full one.
pub(crate) struct Reduction {
    positions: Vec<usize>,
    size: usize,
}

impl Reduction {
    /// For models of so many `coefficients`. Each of the `reduced` slots must be one of the `full`.
    pub(crate) fn new(coefficients: usize, reduced: &[Slot], full: &[Slot]) -> Self {
        let position = |slot: &Slot| Some(coefficients + full.iter().position(|own| own == slot)?);
        let positions = (0..coefficients).chain(reduced.iter().filter_map(position)).collect();
        Self { positions, size: coefficients + full.len() }
    }

    /// Gives each parameter that was held no estimate and no information.
    pub(crate) fn restore(&self, mut fit: BlockFit) -> Result<BlockFit, Error> {
        if self.positions.iter().copied().eq(0..self.size) {
            return Ok(fit);
        }
        let mut estimate = Array1::from_elem(self.size, f64::NAN);
        let mut information = Array2::zeros((self.size, self.size));
        for (j, &row) in self.positions.iter().enumerate() {
            estimate[row] = fit.summary.estimate()[j];
            for (k, &column) in self.positions.iter().enumerate() {
                information[[row, column]] = fit.summary.information()[[j, k]];
            }
        }
        fit.summary = Summary::new(estimate, information).map_err(farmer_blockfit::Error::from)?;
        fit.at_boundary.iter_mut().for_each(|j| *j = self.positions[*j]);
        if let Some(error) = &mut fit.monte_carlo {
            let reduced = std::mem::replace(&mut error.se, vec![None; self.size]);
            self.positions.iter().zip(reduced).for_each(|(&j, se)| error.se[j] = se);
        }
        Ok(fit)
    }

    /// Gives each parameter that was held a column of zero scores.
    pub(crate) fn restore_scores(&self, scores: &Array2<f64>) -> Array2<f64> {
        let mut full = Array2::zeros((scores.nrows(), self.size));
        self.positions
            .iter()
            .zip(scores.columns())
            .for_each(|(&j, own)| full.column_mut(j).assign(&own));
        full
    }
}
