//! The result of any method of estimation.

use ndarray::{Array2, ArrayView1, ArrayView2};
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::{Error, Result, Summary};

/// One parameter's estimate. A value that does not exist is `None`, never NaN.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name.
    pub name: String,
    /// The point estimate.
    pub estimate: Option<f64>,
    /// The standard error to report.
    pub se: Option<f64>,
    /// The standard error if the working model is true.
    pub se_model: Option<f64>,
    /// For a mean of subsamples, the standard error if they were all the same one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub se_conservative: Option<f64>,
    /// The lower end of the 95% interval, which follows `se`.
    pub lower: Option<f64>,
    /// The upper end of the 95% interval.
    pub upper: Option<f64>,
    /// Whether the estimate lies on the edge of its space, as a variance of zero does.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub at_boundary: bool,
    /// For a pooled estimate, how many blocks identify the parameter alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blocks: Option<usize>,
    /// The degrees of freedom of the interval's t quantile; `None` for the normal quantile.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub df: Option<f64>,
    /// For a coefficient, the two-sided p-value of its being zero. It agrees with the interval.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub p_value: Option<f64>,
}

impl Parameter {
    /// An estimate with its standard error and a normal interval.
    pub fn new(name: &str, estimate: f64, se: f64) -> Self {
        let mut parameter =
            Self { name: name.into(), estimate: finite(estimate), ..Self::default() };
        parameter.set_variance(se * se, None);
        parameter
    }

    /// Sets `se`, `df` and the interval that follows them.
    pub(crate) fn set_variance(&mut self, variance: f64, df: Option<f64>) {
        self.se = self.estimate.and(finite(variance.sqrt()));
        self.df = self.se.and(df);
        [self.lower, self.upper] = self.reaching(quantile(df));
    }

    /// The ends of the interval at another `level` than 0.95, from the same distribution. They are
    /// `None` unless the level is between 0 and 1.
    pub fn interval(&self, level: f64) -> [Option<f64>; 2] {
        if level == 0.95 {
            return [self.lower, self.upper];
        }
        let share = Some(0.5 + level / 2.0).filter(|_| level > 0.0 && level < 1.0);
        share.map_or([None; 2], |share| {
            self.reaching(from_normal(Normal::standard().inverse_cdf(share), share, self.df))
        })
    }

    /// The estimate less and plus so many standard errors.
    fn reaching(&self, errors: f64) -> [Option<f64>; 2] {
        [-errors, errors].map(|errors| finite(self.estimate? + self.se? * errors))
    }
}

/// Estimates of p parameters with their uncertainty.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The parameters, in order.
    pub parameters: Vec<Parameter>,
    /// Functions of the parameters that have estimates of their own.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub derived: Vec<Parameter>,
    /// The rows of the p × p covariance matrix, whose diagonal is the square of `se`.
    pub covariance: Vec<Vec<Option<f64>>>,
    /// ν, the spatial dependence of the random effects.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nu: Option<f64>,
    /// The rows of Λ, the covariance between parameters of the random effects.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lambda: Option<Vec<Vec<Option<f64>>>>,
    /// The maximised log-likelihood.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub loglik: Option<f64>,
    /// Whether the search for the estimate converged.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub converged: Option<bool>,
    /// How many steps that search took.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub iterations: Option<usize>,
    /// The error that random draws add, if the method makes them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub monte_carlo: Option<MonteCarlo>,
}

/// How well an estimate from random draws stands for the one that endless draws would give.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MonteCarlo {
    /// The draws behind the estimate.
    pub draws: usize,
    /// The effective size of their importance weights.
    pub effective_size: f64,
    /// How often a low effective size called for fresh draws.
    pub redraws: usize,
    /// The Monte Carlo standard error of each parameter.
    pub se: Vec<Option<f64>>,
}

impl MonteCarlo {
    /// From its fields.
    pub fn new(draws: usize, effective_size: f64, redraws: usize, se: Vec<Option<f64>>) -> Self {
        Self { draws, effective_size, redraws, se }
    }
}

impl Estimate {
    /// The estimate from one fit: a generalised inverse of its information, normal intervals, and
    /// `None` for whatever it does not identify.
    ///
    /// # Errors
    /// There must be one name for each parameter.
    pub fn from_summary(names: &[impl AsRef<str>], summary: &Summary) -> Result<Self> {
        let (found, p) = (names.len(), summary.estimate().len());
        if found != p {
            return Err(Error::Shape(format!("{found} names for {p} parameters")));
        }
        let spectrum = &summary.spectrum;
        Ok(Self::model_based(
            names,
            summary.estimate(),
            spectrum.inverse().view(),
            &spectrum.identified,
        ))
    }

    /// The parameter of that name, which may be a derived one.
    pub fn parameter(&self, name: &str) -> Option<&Parameter> {
        self.parameters.iter().chain(&self.derived).find(|parameter| parameter.name == name)
    }

    /// An estimate whose `se` is its `se_model`.
    pub(crate) fn model_based(
        names: &[impl AsRef<str>],
        values: ArrayView1<f64>,
        covariance: ArrayView2<f64>,
        identified: &[bool],
    ) -> Self {
        let parameter = |j: usize| {
            let estimate = finite(values[j]).filter(|_| identified[j]);
            let mut parameter =
                Parameter { name: names[j].as_ref().into(), estimate, ..Default::default() };
            parameter.set_variance(covariance[[j, j]], None);
            Parameter { se_model: parameter.se, ..parameter }
        };
        let parameters = (0..names.len()).map(parameter).collect();
        Self { parameters, covariance: rows(covariance, identified), ..Self::default() }
    }

    /// The covariance as a matrix, with 0 for what is absent.
    pub(crate) fn dense_covariance(&self) -> Array2<f64> {
        let p = self.parameters.len();
        Array2::from_shape_fn((p, p), |(a, b)| {
            self.covariance.get(a).and_then(|row| *row.get(b)?).unwrap_or(0.0)
        })
    }
}

/// The rows of a symmetric matrix, with `None` in the rows and columns that are not `present`.
pub(crate) fn rows(matrix: ArrayView2<f64>, present: &[bool]) -> Vec<Vec<Option<f64>>> {
    let entry = |a: usize, b: usize| {
        finite(matrix[[a.max(b), a.min(b)]]).filter(|_| present[a] && present[b])
    };
    (0..present.len()).map(|a| (0..present.len()).map(|b| entry(a, b)).collect()).collect()
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// The 97.5% point of Student's t, or of the normal distribution.
fn quantile(df: Option<f64>) -> f64 {
    from_normal(1.959_963_984_540_054, 0.975, df)
}

/// The quantile of Student's t at the `share` for which the normal one is `z`.
fn from_normal(z: f64, share: f64, df: Option<f64>) -> f64 {
    match df {
        None => z,
        // The inverse of the incomplete beta function loses digits here, where Fisher's series has
        // them.
        Some(df) if df > 1e3 => {
            let first = (z.powi(3) + z) / 4.0;
            let second = (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / 96.0;
            z + (first + second / df) / df
        }
        Some(df) => StudentsT::new(0.0, 1.0, df).map_or(f64::NAN, |t| t.inverse_cdf(share)),
    }
}

#[cfg(test)]
mod tests {
    use super::quantile;

    #[test]
    fn quantiles_match_tables() {
        for (df, expected) in [(2.0, 4.302_652_73), (10.0, 2.228_138_85), (1e3, 1.962_339_08)] {
            assert!((quantile(Some(df)) - expected).abs() < 1e-7);
            assert!((quantile(Some(df + 1e-9)) - expected).abs() < 1e-7);
        }
        assert!((quantile(Some(1e30)) - quantile(None)).abs() < 1e-15);
    }
}
