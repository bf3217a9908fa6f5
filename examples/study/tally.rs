//! Bias, error and coverage over replicates.

use std::collections::BTreeMap;
use std::fmt;

use farmer::{Fit, Predictions};
use ndarray::ArrayView1;

#[derive(Default)]
struct Cell {
    estimates: Vec<f64>,
    covered: usize,
}

pub struct Tally {
    truth: Vec<(String, f64)>,
    /// By estimator, and by position in `truth`.
    cells: BTreeMap<(String, usize), Cell>,
    /// The time of each replicate's fit.
    seconds: Vec<f64>,
    /// Each prediction's squared error, and whether its interval held.
    predictions: Vec<(f64, bool)>,
    /// For each fit, its largest gap from the exact one in any parameter, in standard errors.
    gaps: Vec<f64>,
    /// How many fits, blocks or estimates ended in each way.
    endings: BTreeMap<String, usize>,
}

impl Tally {
    pub fn new(truth: Vec<(String, f64)>) -> Self {
        Self {
            truth,
            cells: BTreeMap::new(),
            seconds: vec![],
            predictions: vec![],
            gaps: vec![],
            endings: BTreeMap::new(),
        }
    }

    pub fn predicted(&mut self, found: &Predictions, truth: ArrayView1<f64>) {
        let score = |(i, y): (usize, &f64)| {
            ((y - found.mean[i]).powi(2), (found.lower[i]..=found.upper[i]).contains(y))
        };
        self.predictions.extend(truth.indexed_iter().map(score));
    }

    pub fn compare(&mut self, fit: &Fit, exact: &Fit) {
        let parameters = |own: &Fit| own.estimates[&own.recommended].parameters.clone();
        let pairs = parameters(fit).into_iter().zip(parameters(exact));
        let gaps = pairs.filter_map(|(a, b)| Some((a.estimate? - b.estimate?).abs() / b.se?));
        self.gaps.push(gaps.fold(0.0, f64::max));
        self.gaps.sort_by(f64::total_cmp);
    }

    pub fn add(&mut self, fit: &farmer::Result<Fit>, seconds: f64) {
        self.seconds.push(seconds);
        let mut count = |ending: String| *self.endings.entry(ending).or_default() += 1;
        let fit = match fit {
            Ok(fit) => fit,
            Err(error) => return count(format!("fits refused ({error})")),
        };
        fit.blocks.iter().for_each(|block| count(format!("blocks {}", block.status)));
        for term in fit.terms.iter().filter(|term| term.p_value.is_some_and(|p| p < 0.05)) {
            count(format!("tests reject {} at 5%", term.name));
        }
        for (estimator, estimate) in &fit.estimates {
            if estimate.converged == Some(false) {
                count(format!("{estimator} fits not converged"));
            }
            for (j, (name, truth)) in self.truth.iter().enumerate() {
                let Some(found) = estimate.parameter(name) else { continue };
                let cell = self.cells.entry((estimator.clone(), j)).or_default();
                cell.estimates.extend(found.estimate);
                let interval = found.lower.zip(found.upper);
                cell.covered += usize::from(
                    interval.is_some_and(|(lower, upper)| (lower..=upper).contains(truth)),
                );
            }
        }
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// A replicate with no interval counts as a miss.
impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "| estimator | parameter | estimates | 10% trimmed mean | bias | sd | RMSE | natural \
             RMSE | largest error | coverage |"
        )?;
        writeln!(f, "|---|---|--:|--:|--:|--:|--:|--:|--:|--:|")?;
        for ((estimator, j), cell) in self.cells.iter().filter(|(_, cell)| cell.estimates.len() > 1)
        {
            let ((name, truth), mut sorted) = (&self.truth[*j], cell.estimates.clone());
            sorted.sort_by(f64::total_cmp);
            let count = sorted.len();
            let trimmed = mean(sorted[count / 10..count - count / 10].iter().copied());
            let bias = mean(sorted.iter().map(|value| value - truth));
            let square = mean(sorted.iter().map(|value| (value - truth).powi(2)));
            let unlogged = |value: f64| if name.starts_with("log_") { value.exp() } else { value };
            let natural =
                mean(sorted.iter().map(|&value| (unlogged(value) - unlogged(*truth)).powi(2)))
                    .sqrt();
            let sd = ((square - bias * bias) * count as f64 / (count - 1) as f64).sqrt();
            let (rmse, coverage) = (square.sqrt(), cell.covered as f64 / self.seconds.len() as f64);
            let largest = (sorted[count - 1] - truth).max(truth - sorted[0]);
            writeln!(
                f,
                "| {estimator} | {name} | {count} | {trimmed:.4} | {bias:.4} | {sd:.4} | \
                 {rmse:.4} | {natural:.4} | {largest:.3} | {coverage:.3} |"
            )?;
        }
        let endings: Vec<String> =
            self.endings.iter().map(|(ending, count)| format!("{count} {ending}")).collect();
        if !self.predictions.is_empty() {
            let error = mean(self.predictions.iter().map(|(square, _)| *square));
            let coverage = mean(self.predictions.iter().map(|(_, held)| f64::from(*held)));
            writeln!(f, "\nPredictions: mean squared error {error:.4}, coverage {coverage:.3}.")?;
        }
        if !self.gaps.is_empty() {
            let [median, high] = [50, 95].map(|rank| self.gaps[self.gaps.len() * rank / 100]);
            writeln!(f, "\nGap from the exact fit: median {median:.2}, 95% below {high:.2}.")?;
        }
        let (count, quickest) =
            (self.seconds.len(), self.seconds.iter().copied().fold(f64::MAX, f64::min));
        writeln!(f, "\n{count} replicates, the quickest in {quickest:.2} s. {}", endings.join(", "))
    }
}
