//! The smooths of a surface, as curves to be drawn.

use farmer_effects::{Effects, Term};
use farmer_table::{Effect, Smooth};
use ndarray::{Array1, Array2};

use super::surface::Surface;

/// What one smooth adds to the linear predictor, over the range of its variable.
#[derive(Debug, Clone)]
pub struct Curve {
    /// Such as `s(depth)`.
    pub term: String,
    /// Such as `depth`.
    pub variable: String,
    /// Evenly spaced values of that.
    pub at: Array1<f64>,
    /// The smooth at each.
    pub mean: Array1<f64>,
    /// Its standard error.
    pub se: Array1<f64>,
}

impl Surface {
    /// Each smooth at so many `points`.
    pub fn curves(&self, points: usize) -> Vec<Curve> {
        let effects = self.coding.design.effects().iter();
        effects.filter_map(|effect| self.curve(effect, effect.smooth()?, points)).collect()
    }

    fn curve(&self, effect: &Effect, smooth: &Smooth, points: usize) -> Option<Curve> {
        let [low, high] = smooth.range();
        let at = Array1::linspace(low, high, points);
        let (line, penalised) = smooth.at(&at.to_vec());
        let mut matrix = Array2::zeros((points, self.parameters.coefficients.len()));
        if let Some(column) = smooth.line_column() {
            matrix.column_mut(column).assign(&line);
        }
        let term = |own: &Effect| {
            let is_drawn = own.name() == effect.name();
            let values =
                if is_drawn { penalised.clone() } else { Array2::zeros((points, own.width())) };
            Term::new(own.levels().len().max(1), vec![0; points], values)
        };
        let effects = Effects::new(self.coding.design.effects().iter().map(term).collect());

        let posterior = &self.effects.as_ref()?.posterior;
        let design = posterior.extend(matrix.view(), &effects, &self.parameters.coefficients);
        let found = self.as_trend().at(design.view());
        let (term, variable) = (effect.term(), smooth.variable().into());
        Some(Curve { term, variable, at, mean: found.mean, se: found.variance.sqrt() })
    }
}
