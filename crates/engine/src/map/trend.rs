//! The linear predictor without the field.

use farmer_data::Rows;
use farmer_meta::Estimate;
use farmer_vecchia::{Kriged, Trend};
use ndarray::{Array1, Array2};

use super::surface::Surface;

/// What the formula gives to the linear predictor of some rows: `design`·`coefficients` + `offset`.
#[derive(Debug, Clone)]
pub struct LinearTrend {
    /// The formula's own columns, and then any that stand for its smooths and random effects.
    pub design: Array2<f64>,
    /// The sum of the formula's offsets.
    pub offset: Array1<f64>,
    /// One for each column.
    pub coefficients: Array1<f64>,
    /// Their covariance.
    pub covariance: Array2<f64>,
}

impl LinearTrend {
    /// The mean of each row, and its variance.
    pub fn moments(&self) -> (Array1<f64>, Array1<f64>) {
        let trend = Trend::new(self.coefficients.view(), self.covariance.view());
        let Kriged { mean, variance, .. } = trend.at(self.design.view());
        (mean + &self.offset, variance)
    }
}

impl Surface {
    /// The trend of some rows, under the estimate that is `reported`. With a hurdle, it is that of the
    /// positive values. A coefficient that the data cannot identify counts as zero.
    pub fn linear_trend(&self, rows: &Rows, reported: &Estimate) -> LinearTrend {
        let offset = rows.offset.clone();
        if let Some(effects) = &self.effects {
            let design = effects.design(rows, &self.parameters.coefficients);
            let (coefficients, covariance) =
                (effects.coefficients.clone(), effects.covariance.clone());
            return LinearTrend { design, offset, coefficients, covariance };
        }
        let count = rows.matrix.ncols();
        let coefficient = |j: usize| reported.parameters[j].estimate.unwrap_or(0.0);
        let entry = |(j, k): (usize, usize)| *reported.covariance.get(j)?.get(k)?;
        LinearTrend {
            design: rows.matrix.clone(),
            offset,
            coefficients: Array1::from_shape_fn(count, coefficient),
            covariance: Array2::from_shape_fn((count, count), |own| entry(own).unwrap_or(0.0)),
        }
    }
}
