//! Choosing a covariance model.

use std::fmt;

use farmer::Kernel::{
    CressieHuang, Exponential, Gaussian, Matern, MaternSpacetime, PoweredExponential, Separable,
    Spherical,
};
use farmer::{
    Error, Kernel, Method, Options, Problem, Progress, Result, Smoothness, aligned, significant,
};
use farmer_message::setting;
use serde::Serialize;

use crate::start::{Start, estimates, starting_from};
use crate::validate::score;
use crate::{Folds, Scores};

/// A model predicts worse than the best when its CRPS is higher by more than this many standard
/// errors.
const CLEARLY: f64 = 2.0;
/// It must also be higher by this share. Two models that predict almost alike differ by many
/// standard errors of nothing.
const MATERIALLY: f64 = 0.005;

const ISOTROPIC: [(&[Kernel], Option<Smoothness>); 8] = [
    (&[Exponential], None),
    (&[Matern], Some(Smoothness::Fixed(1.5))),
    (&[Matern], Some(Smoothness::Estimate)),
    (&[PoweredExponential], Some(Smoothness::Estimate)),
    (&[Gaussian], None),
    (&[Spherical], None),
    (&[Exponential, Exponential], None),
    (&[Matern, Exponential], Some(Smoothness::Fixed(1.5))),
];

/// Those that need time. The last two have a field that lasts.
const WITH_TIME: [(&[Kernel], Option<Smoothness>); 4] = [
    (&[CressieHuang], None),
    (&[Separable], Some(Smoothness::Fixed(0.5))),
    (&[Exponential, MaternSpacetime], Some(Smoothness::Fixed(0.5))),
    (&[Exponential, Separable], Some(Smoothness::Fixed(0.5))),
];

/// One covariance model and how it did.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Candidate {
    /// The model in words.
    pub name: String,
    /// The options that fit it.
    pub options: Options,
    /// Its number of estimated covariance parameters.
    pub parameters: usize,
    /// Its log-likelihood on all the data, with any surfaces of the sill and the nugget integrated out.
    pub loglik: f64,
    /// −2·loglik + 2·parameters.
    pub aic: f64,
    /// −2·loglik + parameters·log(locations).
    pub bic: f64,
    /// Whether its fit ended at a solution.
    pub converged: bool,
    /// Its cross-validation scores.
    #[serde(flatten)]
    pub scores: Scores,
    /// Whether its CRPS is within two standard errors or half a percent of the lowest, or below one
    /// that is.
    pub predicts_well: bool,
    /// What was said of its fit.
    pub warnings: Vec<String>,
    /// Whether its sill or its nugget was found to vary over the map.
    #[serde(skip)]
    varies: bool,
    /// The summed CRPS of each unit of the folds.
    #[serde(skip)]
    by_unit: Vec<f64>,
    /// Its estimates, from which its anisotropic form starts.
    #[serde(skip)]
    estimates: Start,
}

/// Covariance models from best to worst.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// Those that predict well, by BIC; then the others, by CRPS. There is at least one.
    pub candidates: Vec<Candidate>,
    /// What was said of the data and of the winner, and which models could not be fitted.
    pub warnings: Vec<String>,
}

/// Ranks the problem's own covariance model, six single kernels and two nested ones; and, with
/// anisotropy, the single and the nested model of lowest BIC. With time, it ranks the kernels that
/// have time, and two models with a field that lasts. The best of all those is tried again with a
/// sill and a nugget that vary.
///
/// Each is fitted once to all the data, whole or by the nearest-neighbour likelihood, and each fold
/// is then kriged from the others. Only a model whose variance changes over the map is refitted
/// without each fold, as its surfaces would remember that. Cross-validation is robust to a wrong
/// model but noisy, so it only rules out the models that predict clearly worse than the best, and
/// BIC chooses among the rest.
pub fn compare(problem: &Problem, folds: &Folds, progress: &dyn Progress) -> Result<Comparison> {
    let base = problem.options();
    if base.copula {
        return Err(Error::Input(format!(
            "a copula has no likelihood to rank kernels by; compare {}",
            setting("methods", "wcl,jcef")
        )));
    }
    if !problem.kind().has_likelihood() {
        return Err(Error::Input(format!(
            "{} has no likelihood to rank kernels by; use `farmer cv` on each model",
            setting("family", base.family)
        )));
    }
    let mut queue = vec![base.clone()];
    for (kernel, smoothness) in ISOTROPIC.into_iter().chain(WITH_TIME) {
        let mut options = base.clone();
        (options.kernel, options.smoothness, options.anisotropic) =
            (kernel.to_vec(), smoothness, false);
        options.nonstationary = false;
        if !queue.contains(&options) && options.validate().is_ok() {
            queue.push(options);
        }
    }
    progress.begin("comparing models", Some(queue.len() + 3));
    let (mut candidates, mut warnings, mut first_error) = (vec![], problem.notes().to_vec(), None);
    let mut attempt = |options: &Options, start: &Start, candidates: &mut Vec<Candidate>| {
        match assess(problem, options, start, folds) {
            Ok(candidate) => candidates.push(candidate),
            Err(error) => {
                warnings.push(format!("{} is left out: {error}", describe(options)));
                first_error.get_or_insert(error);
            }
        }
        progress.advance(1);
    };
    queue.iter().for_each(|options| attempt(options, &Start::new(), &mut candidates));
    for nested in [false, true] {
        let alike = candidates.iter().filter(|found| (found.options.kernel.len() > 1) == nested);
        let Some(best) = alike.min_by(|a, b| a.bic.total_cmp(&b.bic)) else { continue };
        let (mut options, start) = (best.options.clone(), best.estimates.clone());
        options.anisotropic = true;
        if !queue.contains(&options) && options.validate().is_ok() {
            attempt(&options, &start, &mut candidates);
        }
    }

    rank(&mut candidates);
    if let Some(best) = candidates.first().cloned() {
        let mut options = best.options.clone();
        options.nonstationary = true;
        let is_new = candidates.iter().all(|own| own.options != options);
        if is_new && options.validate().is_ok() {
            attempt(&options, &best.estimates, &mut candidates);
            // If nothing varies it is the same model, which rounding must not rank above itself.
            if let Some(last) =
                candidates.last_mut().filter(|own| own.options == options && !own.varies)
            {
                *last = Candidate { name: describe(&options), options, ..best };
            }
            rank(&mut candidates);
        }
    }

    if candidates.is_empty() {
        return Err(first_error.unwrap_or(Error::NoFit("no model could be fitted".into())));
    }
    warnings.extend(candidates[0].warnings.iter().map(|warning| format!("the winner, {warning}")));
    Ok(Comparison { candidates, warnings })
}

/// Marks those that predict well, and sorts them all. Equals keep their order.
fn rank(candidates: &mut [Candidate]) {
    let lowest = candidates.iter().min_by(|a, b| a.scores.crps.total_cmp(&b.scores.crps));
    let Some(best) = lowest.cloned() else { return };
    // A model is never set aside in favour of one with a higher CRPS.
    let close = candidates.iter().filter(|candidate| !predicts_worse(candidate, &best));
    let bar = close.map(|candidate| candidate.scores.crps).fold(best.scores.crps, f64::max);
    candidates
        .iter_mut()
        .for_each(|candidate| candidate.predicts_well = candidate.scores.crps <= bar);
    let key = |c: &Candidate| if c.predicts_well { (0, c.bic) } else { (1, c.scores.crps) };
    candidates.sort_by(|a, b| key(a).0.cmp(&key(b).0).then(key(a).1.total_cmp(&key(b).1)));
}

fn predicts_worse(candidate: &Candidate, best: &Candidate) -> bool {
    let excess: ndarray::Array1<f64> =
        candidate.by_unit.iter().zip(&best.by_unit).map(|(own, best)| own - best).collect();
    let se = excess.std(1.0) * (excess.len() as f64).sqrt();
    excess.sum() > CLEARLY * se && candidate.scores.crps > (1.0 + MATERIALLY) * best.scores.crps
}

fn assess(problem: &Problem, options: &Options, start: &Start, folds: &Folds) -> Result<Candidate> {
    let locations = problem.sites().locations().len();
    let direct = options.for_method(if options.method_for(locations) == Method::Exact {
        Method::Exact
    } else {
        Method::Vecchia
    });
    // An exact fit is cheap, and tries several ranges only if it is given no start.
    let is_exact = direct.method == Some(Method::Exact);
    let direct = if is_exact { direct } else { starting_from(direct, start) };
    let problem = problem.clone().with_options(&direct)?;
    let fit = farmer::fit(&problem, &())?;
    let (Some(best), Some(model)) = (fit.best(), &fit.model) else {
        return Err(Error::NoFit("there is no estimate".into()));
    };
    let loglik = best.loglik.ok_or(Error::Input(
        "models can be compared only by a fitter that has a likelihood".into(),
    ))?;
    let parts = [model].into_iter().chain(model.presence.as_deref());
    let loglik =
        loglik - parts.filter_map(|own| Some(own.nonstationary.as_ref()?.cost)).sum::<f64>();

    let varies = !fit.variation_rows().is_empty();
    let mut by_row = vec![Scores::default(); problem.len()];
    for fold in 0..folds.count() {
        let (train, held) = folds.split(fold);
        let train = problem.select(&train);
        let own = if varies { farmer::fit(&train, &())? } else { fit.clone() };
        let scores = score(&train, own, &problem.select(&held))?;
        held.iter().zip(scores).for_each(|(&row, scores)| by_row[row] = scores);
    }
    let counted = fit.criteria.map_or(fit.names.len(), |own| own.parameters);
    let parameters = counted - fit.coefficient_count();
    Ok(Candidate {
        name: describe(options),
        options: options.clone(),
        parameters,
        loglik,
        aic: 2.0 * (parameters as f64 - loglik),
        bic: parameters as f64 * (locations as f64).ln() - 2.0 * loglik,
        converged: best.converged != Some(false),
        by_unit: folds
            .units
            .iter()
            .map(|rows| rows.iter().map(|&row| by_row[row].crps).sum())
            .collect(),
        scores: Scores::pooled(by_row),
        predicts_well: true,
        varies,
        estimates: estimates(&fit),
        warnings: fit.warnings_on_best(),
    })
}

fn describe(options: &Options) -> String {
    let kernels = options.kernel.iter().map(|kernel| kernel.name()).collect::<Vec<_>>().join("+");
    let smoothness = options.smoothness.map(|smoothness| match smoothness {
        Smoothness::Fixed(value) => format!(", smoothness {value}"),
        _ => ", smoothness estimated".into(),
    });
    format!(
        "{kernels}{}{}{}",
        smoothness.unwrap_or_default(),
        if options.anisotropic { ", anisotropic" } else { "" },
        if options.nonstationary { ", nonstationary" } else { "" }
    )
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lowest =
            self.candidates.iter().map(|candidate| candidate.bic).fold(f64::INFINITY, f64::min);
        let mut rows = vec![
            ["", "parameters", "log-likelihood", "ΔBIC", "RMSE", "CRPS", "coverage", ""]
                .map(String::from)
                .to_vec(),
        ];
        rows.extend(self.candidates.iter().map(|candidate| {
            let notes = [
                (!candidate.predicts_well).then_some("predicts worse"),
                (!candidate.converged).then_some("not converged"),
                (candidate.options.nonstationary && !candidate.varies).then_some("nothing varies"),
            ];
            vec![
                candidate.name.clone(),
                candidate.parameters.to_string(),
                format!("{:.2}", candidate.loglik),
                format!("{:.1}", candidate.bic - lowest),
                significant(candidate.scores.rmse, 4),
                significant(candidate.scores.crps, 4),
                format!("{:.3}", candidate.scores.coverage),
                notes.into_iter().flatten().collect::<Vec<_>>().join(", "),
            ]
        }));
        writeln!(
            f,
            "Covariance models, best first: by BIC among those that predict held-out data as \
             well as any"
        )?;
        f.write_str(&aligned(&rows, |j| j == 7))
    }
}
