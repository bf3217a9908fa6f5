//! The terms that have several columns: how much of each the fit uses, and whether it is needed.

use farmer_data::Dataset;
use farmer_effects::Posterior;
use farmer_linalg::{multiply, symmetric_eigen};
use farmer_meta::{Estimate, Wald};
use farmer_response::Parameters;
use farmer_table::Design;
use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};
use serde::{Deserialize, Serialize};

/// Degrees of freedom that exceed a whole number by less than this are tested as that number.
const NEGLIGIBLE_DEGREES: f64 = 0.05;

/// What kind of term it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TermKind {
    /// Ordinary coefficients, such as those of a factor or of `poly(x, 2)`.
    Fixed,
    /// A penalised smooth.
    Smooth,
    /// A random intercept or slope.
    Random,
}

/// A term of the formula that has several columns.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Term {
    /// Such as `soil`, `s(depth)` or `(1|village)`.
    pub name: String,
    /// What kind it is.
    pub kind: TermKind,
    /// Its number of coefficients, which for a random effect is that of its levels.
    pub columns: usize,
    /// The effective degrees of freedom of a smooth or a random effect. A straight line has one.
    pub edf: Option<f64>,
    /// Wald's statistic for the whole term being zero. A random effect has no test.
    pub statistic: Option<f64>,
    /// Its degrees of freedom.
    pub df: Option<usize>,
    /// Its p-value.
    pub p_value: Option<f64>,
}

impl Term {
    fn new(
        name: String,
        kind: TermKind,
        columns: usize,
        edf: Option<f64>,
        test: Option<Wald>,
    ) -> Self {
        Self {
            name,
            kind,
            columns,
            edf,
            statistic: test.map(|own| own.statistic),
            df: test.map(|own| own.df),
            p_value: test.map(|own| own.p_value),
        }
    }

    /// Ordinary coefficients, so many of them, with their test.
    #[doc(hidden)]
    pub fn fixed(name: String, columns: usize, test: Option<Wald>) -> Self {
        Self::new(name, TermKind::Fixed, columns, None, test)
    }

    /// The same term of a hurdle's model for presence.
    #[doc(hidden)]
    pub fn with_prefix(self, prefix: &str) -> Self {
        Self { name: format!("{prefix}{}", self.name), ..self }
    }
}

/// The ordinary terms of a design, whose coefficients begin at the `first` of an estimate.
pub fn fixed_terms(design: &Design, estimate: &Estimate, first: usize) -> Vec<Term> {
    let several = design.terms().into_iter().filter(|(_, columns)| columns.len() > 1);
    let term = |(name, columns): (String, std::ops::Range<usize>)| {
        let positions: Vec<usize> = columns.map(|j| first + j).collect();
        Term::fixed(name, positions.len(), estimate.wald(&positions))
    };
    several.map(term).collect()
}

/// The smooths and the random effects of a fit, whose coefficients have this `posterior`.
pub(crate) fn effect_terms(
    data: &Dataset,
    parameters: &Parameters,
    estimate: &Estimate,
    posterior: &Posterior,
) -> Vec<Term> {
    let of_trend = parameters.coefficient_covariance.view();
    let term = |(k, effect): (usize, &farmer_table::Effect)| {
        let span = data.rows.effects.span(k);
        let variance = parameters.covariance.effects[k].variance;
        // The share of its prior variance that each coefficient loses to the data.
        let kept = posterior.variances(span.clone(), of_trend).sum() / variance;
        let edf = if variance > 0.0 { (span.len() as f64 - kept).max(0.0) } else { 0.0 };
        let Some(smooth) = effect.smooth() else {
            return Term::new(effect.term(), TermKind::Random, span.len(), Some(edf), None);
        };
        let line = smooth.line_column();
        let curve = Curve { data, parameters, posterior, k, line };
        let lines = usize::from(line.is_some());
        let edf = Some(lines as f64 + edf);
        Term::new(effect.term(), TermKind::Smooth, lines + span.len(), edf, curve.test(estimate))
    };
    data.coding.design.effects().iter().enumerate().map(term).collect()
}

/// One smooth. Its coefficients are that of any line, and then the penalised ones.
struct Curve<'a> {
    data: &'a Dataset,
    parameters: &'a Parameters,
    posterior: &'a Posterior,
    /// Its place among the effects, and that of its line in the design.
    k: usize,
    line: Option<usize>,
}

impl Curve<'_> {
    /// Tests the curve over the rows in as many of its most uncertain directions as it has degrees
    /// of freedom (Wood 2013). In the others, the penalty leaves nothing to test.
    fn test(&self, estimate: &Estimate) -> Option<Wald> {
        let q = self.parameters.coefficients.len();
        let reported =
            Array2::from_shape_fn((q, q), |(j, k)| estimate.covariance[j][k].unwrap_or(0.0));
        let root = self.root_of_products()?;
        let (values, vectors) =
            symmetric_eigen(root.dot(&self.covariance(reported.view())).dot(&root.t()).view())
                .ok()?;
        let along = vectors.t().dot(&root.dot(&self.coefficients()));
        let df = self.tested_degrees().min(values.len());
        let squares =
            along.iter().zip(&values).rev().take(df).map(|(x, variance)| x * x / variance);
        Wald::new(squares.sum(), df, None)
    }

    fn coefficients(&self) -> Array1<f64> {
        let own = self.posterior.mean.slice(s![self.data.rows.effects.span(self.k)]);
        self.line.map(|j| self.parameters.coefficients[j]).into_iter().chain(own.to_vec()).collect()
    }

    /// Their covariance, given that `of_trend`.
    fn covariance(&self, of_trend: ArrayView2<f64>) -> Array2<f64> {
        let span = self.data.rows.effects.span(self.k);
        let own = self.posterior.covariance(span.clone(), of_trend);
        let Some(j) = self.line else { return own };
        let across = self.posterior.by_trend.slice(s![span, ..]).dot(&of_trend.column(j));
        let mut whole = Array2::from_elem([own.nrows() + 1; 2], of_trend[[j, j]]);
        whole.slice_mut(s![1.., 1..]).assign(&own);
        whole.slice_mut(s![0, 1..]).assign(&across);
        whole.slice_mut(s![1.., 0]).assign(&across);
        whole
    }

    /// R, for which R′R holds the inner products of the columns over the rows.
    fn root_of_products(&self) -> Option<Array2<f64>> {
        let rows = &self.data.rows;
        let line = rows.matrix.select(Axis(1), self.line.as_slice());
        let columns = concatenate![Axis(1), line, rows.effects.terms()[self.k].all_values()];
        // Scaling first keeps a line in large units from swamping the rest.
        let lengths =
            columns.powi(2).sum_axis(Axis(0)).sqrt().mapv(|own| own.max(f64::MIN_POSITIVE));
        let scaled = columns / &lengths;
        let (values, vectors) = symmetric_eigen(multiply(scaled.t(), scaled.view()).view()).ok()?;
        Some((vectors * values.mapv(|value| value.max(0.0).sqrt())).reversed_axes() * lengths)
    }

    /// tr(2F − F²) rounded up, where F takes the coefficients without a penalty to those with it.
    fn tested_degrees(&self) -> usize {
        let span = self.data.rows.effects.span(self.k);
        let variance = self.parameters.covariance.effects[self.k].variance;
        let kept =
            self.posterior.covariance(span.clone(), self.parameters.coefficient_covariance.view());
        let penalised = span.len() as f64 - (kept / variance).powi(2).sum();
        let degrees = f64::from(self.line.is_some()) + if variance > 0.0 { penalised } else { 0.0 };
        (degrees - NEGLIGIBLE_DEGREES).ceil().max(0.0) as usize
    }
}
