//! The predictions behind some scores.

use farmer::{Model, PredictOptions, Problem, Result};

/// Each row's prediction by a model that did not see it.
#[derive(Debug, Clone)]
pub struct HeldOut {
    /// The means, the standard deviations, and the two ends of the intervals.
    pub columns: [Vec<f64>; 4],
    /// The fold of each row, from 1.
    pub folds: Vec<usize>,
}

impl HeldOut {
    /// With room for the rows of a problem.
    pub fn new(problem: &Problem) -> Self {
        let empty = |_| vec![f64::NAN; problem.len()];
        Self { columns: std::array::from_fn(empty), folds: vec![0; problem.len()] }
    }

    /// Adds the predictions of `test`, which are these `rows` and are in one `fold`, from 0.
    pub(crate) fn add(
        &mut self,
        model: &Model,
        test: &Problem,
        rows: &[usize],
        fold: usize,
    ) -> Result<()> {
        let predictions = model.predictor(&PredictOptions::default())?.predict_problem(test)?;
        for (column, (_, values)) in self.columns.iter_mut().zip(predictions.columns()) {
            rows.iter().zip(values).for_each(|(&row, &value)| column[row] = value);
        }
        rows.iter().for_each(|&row| self.folds[row] = fold + 1);
        Ok(())
    }
}
