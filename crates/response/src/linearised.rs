//! A moment model on the scale of its Pearson residuals, where it is linear in β near the estimate.

use farmer_data::{Error, Result, Rows};
use farmer_glgm::tweedie::Moments;
use farmer_message::{message, setting};
use ndarray::{Array1, Array2, Axis};

/// Some rows on that scale.
#[derive(Debug)]
pub struct Linearised {
    /// V^−½D, where D is the derivative of the means by β.
    pub design: Array2<f64>,
    /// V^½ = μ^(p/2).
    pub deviations: Array1<f64>,
    means: Array1<f64>,
    /// The design times β.
    trend: Array1<f64>,
}

impl Linearised {
    /// Fails if some row has no variance.
    pub fn new(rows: &Rows, coefficients: &Array1<f64>, moments: Moments) -> Result<Self> {
        let eta = rows.trend(coefficients);
        let means = eta.mapv(|eta| moments.mean(eta)[0]);
        let slopes = eta.mapv(|eta| moments.mean(eta)[1]);
        let deviations = means.mapv(|mean| moments.root(mean));
        if !deviations.iter().all(|deviation| deviation.is_normal()) {
            return Err(Error::Input(message!(
                "a row's mean is not positive and finite, so it has no variance; check its \
                 covariates, or use {}",
                setting("link", "log")
            )));
        }
        let design = &rows.matrix * &(slopes / &deviations).insert_axis(Axis(1));
        let trend = design.dot(coefficients);
        Ok(Self { design, deviations, means, trend })
    }

    /// The same `rows` as Gaussian data, whose response is their trend plus their Pearson residual.
    pub(crate) fn into_gaussian(self, rows: &Rows) -> Rows {
        Rows {
            effects: Default::default(),
            sites: rows.sites.clone(),
            matrix: self.design,
            offset: Array1::zeros(rows.len()),
            response: (&rows.response - self.means) / self.deviations + self.trend,
            trials: None,
            censored: None,
        }
    }

    /// Takes a value at one of the rows back to the scale of the response.
    pub fn restore(&self, row: usize, value: f64) -> f64 {
        self.means[row] + self.deviations[row] * (value - self.trend[row])
    }
}
