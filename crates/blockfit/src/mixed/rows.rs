//! The model of every row without the effects.
//!
//! A vector over the rows splits into its means at the locations, which have the covariance Σ, and
//! its contrasts within them, which are independent with the variance τ² times the location's
//! nugget factor.

use std::borrow::Cow;

use farmer_effects::{Fields, Panel, Working};
use farmer_linalg::lanes::Lanes;
use ndarray::Array1;

use super::Factored;
use crate::GaussianData;

#[derive(Debug)]
pub(super) struct RowModel<F> {
    pub factor: F,
    pub nugget: f64,
    /// The first row of each location, and then the number of rows.
    starts: Vec<usize>,
    /// The nugget factor of each location.
    factors: Vec<f64>,
    weights: Vec<f64>,
}

impl<F: Factored> RowModel<F> {
    pub fn new(data: &GaussianData, factor: F) -> Self {
        let mut starts = vec![0];
        let mut weights = vec![];
        for (location, &count) in data.counts().iter().enumerate() {
            let variance = data.residual_variance() + data.sites().known_error(location);
            weights.extend(std::iter::repeat_n(variance.recip(), count as usize));
            starts.push(weights.len());
        }
        let factors = (0..data.sites().len()).map(|own| data.sites().nugget_factor(own)).collect();
        Self { factor, nugget: 0.0, starts, factors, weights }
    }

    /// The number of rows beyond the first at each location.
    pub fn repeats(&self) -> usize {
        self.weights.len() + 1 - self.starts.len()
    }

    fn spans(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        self.starts.windows(2).map(|ends| ends[0]..ends[1])
    }

    pub fn means<'v>(&self, vectors: &'v Panel) -> Cow<'v, Panel> {
        if self.repeats() == 0 {
            return Cow::Borrowed(vectors);
        }
        let mean = |rows: &[Lanes]| {
            rows.iter().fold(Lanes::default(), |sum, &row| sum + row) * (rows.len() as f64).recip()
        };
        let rows = self.spans().map(|span| mean(&vectors.rows[span])).collect();
        Cow::Owned(Panel { rows, count: vectors.count })
    }

    /// The contrasts of some vectors that have these `means`, over τ² and over a function of each
    /// location's nugget factor.
    pub fn contrasts(&self, vectors: &Panel, means: &Panel, of_factor: fn(f64) -> f64) -> Panel {
        let mut contrasts = Panel::zeros(vectors.rows.len(), vectors.count);
        for (location, span) in self.spans().enumerate().filter(|(_, span)| span.len() > 1) {
            let weight = (self.nugget * of_factor(self.factors[location])).recip();
            for row in span {
                contrasts.rows[row] = (vectors.rows[row] - means.rows[location]) * weight;
            }
        }
        contrasts
    }

    /// ΣⱼRv in each direction of the factor, where R is the precision of the rows.
    pub fn changes(&self, vector: &Array1<f64>) -> Vec<Array1<f64>> {
        let vectors = Panel::of_vectors([vector]);
        let means = self.means(&vectors);
        let by_row = |change: Array1<f64>| -> Array1<f64> {
            self.spans().zip(change).flat_map(|(span, value)| span.map(move |_| value)).collect()
        };
        let mut changes: Vec<_> =
            self.factor.changes(&means.first()).into_iter().map(by_row).collect();
        if let Some(of_nugget) = changes.last_mut() {
            *of_nugget += &self.contrasts(&vectors, &means, |_| 1.0).first();
        }
        changes
    }
}

impl<F: Factored> Working for RowModel<F> {
    fn absorb(&self, vectors: Panel, _: f64) -> Fields {
        let means = self.means(&vectors);
        let solved = self.factor.solve(&means);
        if self.repeats() == 0 {
            return Fields { values: vectors, duals: solved };
        }
        let mut duals = self.contrasts(&vectors, &means, |factor| factor);
        for (span, dual) in self.spans().zip(solved.rows) {
            let share = dual * (span.len() as f64).recip();
            duals.rows[span].iter_mut().for_each(|own| *own += share);
        }
        Fields { values: vectors, duals }
    }

    fn weights(&self) -> &[f64] {
        &self.weights
    }
}
