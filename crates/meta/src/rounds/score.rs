//! What one block says of a value that all the blocks are given.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};
use serde::{Deserialize, Serialize};

use crate::spectrum::Spectrum;
use crate::{Error, Result};

/// The gradient of one block's log-likelihood at a common point, with its information there. Both
/// are by the coordinates of the [rounds](super::Rounds).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(into = "Written", try_from = "Written")]
pub struct Score {
    value: Option<f64>,
    gradient: Array1<f64>,
    information: Array2<f64>,
    observed: Option<Array2<f64>>,
    slopes: Vec<Array2<f64>>,
}

impl Score {
    /// From the gradient and the expected information, which may be singular.
    ///
    /// # Errors
    /// The information must be p × p for p entries of the gradient, and both must be finite.
    pub fn new(gradient: Array1<f64>, information: Array2<f64>) -> Result<Self> {
        Self { value: None, gradient, information, observed: None, slopes: vec![] }.checked()
    }

    /// Adds the log-likelihood, by which a step that went too far is recognised. Any constant may be
    /// left out of it.
    ///
    /// # Errors
    /// It must be finite.
    pub fn with_value(self, value: f64) -> Result<Self> {
        Self { value: Some(value), ..self }.checked()
    }

    /// Adds minus the Hessian, which need not be positive semi-definite. Wherever its sum over the
    /// blocks is, that takes the place of the expected information.
    ///
    /// # Errors
    /// As for the information.
    pub fn with_observed(self, observed: Array2<f64>) -> Result<Self> {
        Self { observed: Some(observed), ..self }.checked()
    }

    /// Adds what a [restricted](super::Rounds::restricted) estimate needs: for each parameter after
    /// the q leading ones, the derivative by it of the q × q information on those.
    ///
    /// # Errors
    /// There must be p − q finite matrices.
    pub fn with_slopes(self, slopes: Vec<Array2<f64>>) -> Result<Self> {
        Self { slopes, ..self }.checked()
    }

    /// The log-likelihood, if it was given.
    pub fn value(&self) -> Option<f64> {
        self.value
    }

    /// The gradient.
    pub fn gradient(&self) -> ArrayView1<'_, f64> {
        self.gradient.view()
    }

    /// The expected information.
    pub fn information(&self) -> ArrayView2<'_, f64> {
        self.information.view()
    }

    /// The score by other coordinates. Each takes the place of one of these, which changes with it at
    /// some rate. Any leading ones must stay as they are.
    #[doc(hidden)]
    pub fn by_others(&self, others: &[(usize, f64)]) -> Self {
        let matrix = |own: &Array2<f64>| {
            Array2::from_shape_fn([others.len(); 2], |(j, k)| {
                own[[others[j].0, others[k].0]] * others[j].1 * others[k].1
            })
        };
        let leading = self.gradient.len() - self.slopes.len();
        let slope = |&(j, rate): &(usize, f64)| Some(&self.slopes[j.checked_sub(leading)?] * rate);
        Self {
            value: self.value,
            gradient: others.iter().map(|&(j, rate)| self.gradient[j] * rate).collect(),
            information: matrix(&self.information),
            observed: self.observed.as_ref().map(matrix),
            slopes: others.iter().filter_map(slope).collect(),
        }
    }

    /// The observed information if it was given, and else the expected one.
    pub(super) fn curvature(&self) -> &Array2<f64> {
        self.observed.as_ref().unwrap_or(&self.information)
    }

    /// Minus the Hessian, if it was given.
    pub(super) fn observed(&self) -> Option<&Array2<f64>> {
        self.observed.as_ref()
    }

    fn checked(self) -> Result<Self> {
        let p = self.gradient.len();
        let q = p.saturating_sub(self.slopes.len());
        let square = || [&self.information].into_iter().chain(&self.observed);
        let sizes_agree = square().all(|matrix| matrix.dim() == (p, p))
            && self.slopes.len() <= p
            && self.slopes.iter().all(|slope| slope.dim() == (q, q));
        if !sizes_agree {
            return Err(Error::Summary(format!(
                "the matrices of a score do not go with its gradient of {p} entries"
            )));
        }
        let entries = square().chain(&self.slopes).flatten();
        if !entries.chain(&self.gradient).chain(&self.value).all(|entry| entry.is_finite()) {
            return Err(Error::Summary("a score has an entry that is not finite".into()));
        }
        Ok(self)
    }

    /// Whether it is of so many parameters, and any slopes are of so many `leading` ones.
    pub(super) fn suits(&self, parameters: usize, leading: usize) -> bool {
        self.gradient.len() == parameters
            && (self.slopes.is_empty() || self.slopes.len() + leading == parameters)
    }

    /// The score of both blocks together.
    pub(super) fn plus(mut self, other: &Self) -> Self {
        self.value = self.value.zip(other.value).map(|(own, other)| own + other);
        if self.observed.is_some() || other.observed.is_some() {
            self.observed = Some(self.curvature() + other.curvature());
        }
        self.gradient += &other.gradient;
        self.information += &other.information;
        if self.slopes.is_empty() {
            self.slopes.clone_from(&other.slopes);
        } else {
            self.slopes.iter_mut().zip(&other.slopes).for_each(|(own, other)| *own += other);
        }
        self
    }

    /// The gradient of −½ log det of the information on so many `leading` parameters.
    pub(super) fn restriction(&self, leading: usize) -> Result<Array1<f64>> {
        let inverse = Spectrum::new(self.information.slice(s![..leading, ..leading]))?.inverse();
        let mut gradient = Array1::zeros(self.gradient.len());
        for (j, slope) in (leading..).zip(&self.slopes) {
            gradient[j] = -0.5 * (&inverse * slope).sum();
        }
        Ok(gradient)
    }
}

/// A score as plain lists, with each matrix by rows.
#[derive(Serialize, Deserialize)]
struct Written {
    loglik: Option<f64>,
    gradient: Vec<f64>,
    information: Vec<Vec<f64>>,
    observed: Option<Vec<Vec<f64>>>,
    slopes: Vec<Vec<Vec<f64>>>,
}

pub(super) fn to_rows(matrix: &Array2<f64>) -> Vec<Vec<f64>> {
    matrix.outer_iter().map(|row| row.to_vec()).collect()
}

pub(super) fn from_rows(rows: &[Vec<f64>]) -> Result<Array2<f64>> {
    if rows.iter().any(|row| row.len() != rows.len()) {
        return Err(Error::Summary("a matrix is not square".into()));
    }
    Ok(Array2::from_shape_fn([rows.len(); 2], |(i, j)| rows[i][j]))
}

impl From<Score> for Written {
    fn from(score: Score) -> Self {
        Self {
            loglik: score.value,
            gradient: score.gradient.to_vec(),
            information: to_rows(&score.information),
            observed: score.observed.as_ref().map(to_rows),
            slopes: score.slopes.iter().map(to_rows).collect(),
        }
    }
}

impl TryFrom<Written> for Score {
    type Error = Error;

    fn try_from(written: Written) -> Result<Self> {
        let score = Self {
            value: written.loglik,
            gradient: written.gradient.into(),
            information: from_rows(&written.information)?,
            observed: written.observed.as_deref().map(from_rows).transpose()?,
            slopes: written.slopes.iter().map(|own| from_rows(own)).collect::<Result<_>>()?,
        };
        score.checked()
    }
}
