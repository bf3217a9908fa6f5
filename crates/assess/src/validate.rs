//! Fitting some rows and scoring the others.

use std::fmt;

use farmer::internal::Scale;
use farmer::{
    Error, Fit, Method, Model, PredictOptions, Problem, Progress, Result, Target, aligned,
    significant,
};
use farmer_message::{option, switch};
use serde::Serialize;

use crate::held_out::HeldOut;
use crate::sampled::Limits;
use crate::start::{Start, estimates, starting_from};
use crate::{Folds, Scores};

/// How well held-out observations were predicted.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// Over all of them.
    #[serde(flatten)]
    pub scores: Scores,
    /// In each fold.
    pub folds: Vec<Scores>,
    /// In up to 16 compact regions, with equal shares of the places.
    pub regions: Vec<Region>,
    /// The lowest and the highest coverage among those.
    pub coverage_range: [f64; 2],
    /// What was said of the data and of the fits that made the predictions.
    pub warnings: Vec<String>,
}

/// The held-out observations in one part of the map.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Region {
    /// Their centroid.
    pub centroid: Vec<f64>,
    /// How well they were predicted.
    #[serde(flatten)]
    pub scores: Scores,
}

impl Validation {
    /// From the scores of each row of a problem, and those of its `folds`.
    fn new(
        problem: &Problem,
        by_row: &[Scores],
        folds: Vec<Scores>,
        warnings: Vec<String>,
    ) -> Self {
        let mut regions = vec![];
        for area in problem.areas() {
            let scores = Scores::pooled(area.members.iter().map(|&row| by_row[row]));
            regions.push(Region { centroid: area.centroid, scores });
        }
        let scores = Scores::pooled(folds.iter().copied());
        let coverages = || regions.iter().map(|own| own.scores.coverage);
        let coverage_range =
            [f64::min, f64::max].map(|pick| coverages().fold(scores.coverage, pick));
        Self { scores, folds, regions, coverage_range, warnings }
    }
}

/// Scores each row of `test`, as `fit` predicts it from the rows of `train` alone.
pub(crate) fn score(train: &Problem, fit: Fit, test: &Problem) -> Result<Vec<Scores>> {
    score_model(&Model::new(train, fit)?, train, test)
}

fn score_model(model: &Model, train: &Problem, test: &Problem) -> Result<Vec<Scores>> {
    let scale = train.kind().scale();
    let family = model.surface().distribution();
    let Some(family) = family.or_else(|| Some(scale.data_model()?.at(Default::default()))) else {
        let predictions = model.predictor(&PredictOptions::default())?.predict_problem(test)?;
        return Ok(match scale {
            Scale::NonNegative => Scores::each_from_zero(&predictions, test.response()),
            _ => Scores::each(&predictions, test.response()).collect(),
        });
    };
    // The family adds its own errors, and the nugget of measurements is among them.
    let mut options = PredictOptions::default();
    if family.values().is_measurement() {
        options.target = Target::Signal;
    }
    let targets = model.predictor(&options)?.linear_predictors(test)?;
    Ok(crate::sampled::scores(&*family, &targets, &Limits::of([train, test]), test))
}

/// Fits `train`, and scores its predictions of `test`, which is a [recoding](Problem::recode) or a
/// selection of it.
pub fn validate(train: &Problem, test: &Problem, progress: &dyn Progress) -> Result<Validation> {
    validate_into(train, test, None, progress)
}

/// The same, and any `held_out` is given the predictions.
#[doc(hidden)]
pub fn validate_into(
    train: &Problem,
    test: &Problem,
    held_out: Option<&mut HeldOut>,
    progress: &dyn Progress,
) -> Result<Validation> {
    let Trial { model, scores, warnings } =
        fit_and_score(train, test, &mut Start::new(), progress)?;
    if let Some(held_out) = held_out {
        held_out.add(&model, test, &Vec::from_iter(0..test.len()), 0)?;
    }
    Ok(Validation::new(test, &scores, vec![Scores::pooled(scores.iter().copied())], warnings))
}

/// One fit of several, with the scores of each row that it did not see.
struct Trial {
    model: Model,
    scores: Vec<Scores>,
    warnings: Vec<String>,
}

/// The fit may begin at `start`, and leaves its own estimates there.
fn fit_and_score(
    train: &Problem,
    test: &Problem,
    start: &mut Start,
    progress: &dyn Progress,
) -> Result<Trial> {
    if test.is_empty() {
        return Err(Error::Input("the test data have no complete row".into()));
    }
    let direct = without_blocks(train, start);
    let fitted = direct.as_ref().and_then(|own| Some((farmer::fit(own, progress).ok()?, own)));
    let (fit, train) = match fitted {
        Some(fitted) => fitted,
        None => (farmer::fit(train, progress)?, train),
    };
    *start = estimates(&fit);
    let mut warnings = [train.notes(), test.notes(), &fit.warnings_on_best()].concat();
    if test.dropped() > 0 {
        warnings
            .push(format!("{} test rows have a missing value, and are not scored", test.dropped()));
    }
    if test.censored().is_some() {
        let note = "a value below a limit is unknown, so predictions and values alike are raised \
                    to the limit before they are scored";
        warnings.push(note.into());
    }
    progress.begin("predicting", None);
    let model = Model::new(train, fit)?;
    Ok(Trial { scores: score_model(&model, train, test)?, model, warnings })
}

/// The problem by the nearest-neighbour likelihood alone, if that gives the estimate which its own
/// method would recommend. The blocks are half the work of a fit, and no part of its predictions.
fn without_blocks(problem: &Problem, start: &Start) -> Option<Problem> {
    let asked = problem.options();
    let direct = asked.for_method(Method::Vecchia);
    let mut usual = direct.clone();
    usual.method = None;
    // A nested model is also tried from the pooled estimate, and may reach another maximum.
    let is_usual = *asked == usual && (asked.kernel.len() == 1 || !start.is_empty());
    let has_blocks = || asked.method_for(problem.sites().locations().len()) == Method::Farmer;
    (is_usual && has_blocks())
        .then(|| problem.clone().with_options(&starting_from(direct, start)).ok())?
}

/// Refits without each fold in turn, and scores the predictions of that fold.
pub fn cross_validate(
    problem: &Problem,
    folds: &Folds,
    progress: &dyn Progress,
) -> Result<Validation> {
    cross_validate_into(problem, folds, None, progress)
}

/// The same, and any `held_out` is given the predictions.
#[doc(hidden)]
pub fn cross_validate_into(
    problem: &Problem,
    folds: &Folds,
    mut held_out: Option<&mut HeldOut>,
    progress: &dyn Progress,
) -> Result<Validation> {
    let (mut scores, mut warnings) = (vec![], problem.notes().to_vec());
    if folds.splits_places {
        warnings.push(format!(
            "a held-out row's place keeps its other times in training, so these scores are for \
             filling gaps at known places; for new places, use {} or {}",
            switch("spatial"),
            option("group")
        ));
    }
    let mut of_folds = vec![];
    let mut by_row = vec![Scores::default(); problem.len()];
    let mut start = Start::new();
    progress.begin("cross-validating", Some(folds.count()));
    for fold in 0..folds.count() {
        let (train, test) = folds.split(fold);
        let unseen = problem.select(&test);
        let Trial { model, scores: found, warnings: said } =
            fit_and_score(&problem.select(&train), &unseen, &mut start, &()).map_err(|error| {
                match error {
                    Error::Input(cause) => {
                        Error::Input(format!("without fold {}: {cause}", fold + 1))
                    }
                    other => other,
                }
            })?;
        if let Some(held_out) = &mut held_out {
            held_out.add(&model, &unseen, &test, fold)?;
        }
        test.iter().zip(&found).for_each(|(&row, &own)| by_row[row] = own);
        scores.push(Scores::pooled(found));
        of_folds.push(said);
        progress.advance(1);
    }
    warnings.extend(name_folds(&of_folds));
    Ok(Validation::new(problem, &by_row, scores, warnings))
}

/// The warnings of each fold's fit, with the fold named. One that every fit gave is said once.
fn name_folds(of_folds: &[Vec<String>]) -> Vec<String> {
    let mut named = vec![];
    for (fold, warnings) in (1..).zip(of_folds) {
        for warning in warnings {
            if !of_folds.iter().all(|others| others.contains(warning)) {
                named.push(format!("without fold {fold}, {warning}"));
            } else if fold == 1 {
                named.push(format!("in every fold, {warning}"));
            }
        }
    }
    named
}

impl fmt::Display for Validation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = |name: String, scores: &Scores| {
            let means =
                [scores.mae, scores.rmse, scores.crps, scores.log_score, scores.interval_score]
                    .map(|mean| significant(mean, 4));
            [&[name, scores.n.to_string()][..], &means, &[format!("{:.3}", scores.coverage)]]
                .concat()
        };
        let mut rows = vec![
            ["", "rows", "MAE", "RMSE", "CRPS", "log score", "interval score", "95% coverage"]
                .map(String::from)
                .to_vec(),
        ];
        if self.folds.len() > 1 {
            rows.extend(
                self.folds
                    .iter()
                    .zip(1..)
                    .map(|(scores, fold)| row(format!("fold {fold}"), scores)),
            );
        }
        rows.push(row("all".into(), &self.scores));
        write!(f, "Scores of held-out observations\n{}", aligned(&rows, |_| false))?;
        if self.regions.len() < 2 {
            return Ok(());
        }
        let [lowest, highest] = self.coverage_range;
        let count = self.regions.len();
        let rows = self.scores.n / count;
        writeln!(
            f,
            "Over {count} regions of about {rows} rows, the coverage is from {lowest:.3} to \
             {highest:.3}."
        )
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_warning_of_every_fold_is_said_once() {
        let of_folds = [vec!["shared".into()], vec!["own".into(), "shared".into()]];
        assert_eq!(super::name_folds(&of_folds), ["in every fold, shared", "without fold 2, own"]);
    }
}
