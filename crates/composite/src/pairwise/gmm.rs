//! Solving the groups' estimating equations, with their sandwich and their test.

use farmer_blockfit::mean_square;
use farmer_blockfit::scoring::{Limits, Objective, Outcome, Point, Stop, maximise};
use farmer_linalg::{pseudo_inverse, symmetric_eigen};
use farmer_message::{option, setting};
use ndarray::{Array1, Array2, Array3, Axis};
use statrs::function::gamma::gamma_ur;

use super::ChiSquared;
use crate::{Error, TOLERANCE};

/// Combinations of the scaled scores with less variance than this are taken as exact, and left out.
const COLLINEAR: f64 = 1e-7;

/// The weighted equations are solved to a hundredth of a standard error.
const WEIGHTED_TOLERANCE: f64 = 1e-4;

/// Sums over the pairs at one point. Scores and information have the group as their first index.
#[derive(Debug, Clone)]
pub(crate) struct Totals {
    pub(crate) value: f64,
    pub(crate) scores: Array2<f64>,
    pub(crate) information: Array3<f64>,
}

impl Totals {
    pub(crate) fn zeros(groups: usize, size: usize) -> Self {
        Self {
            value: 0.0,
            scores: Array2::zeros((groups, size)),
            information: Array3::zeros((groups, size, size)),
        }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            scores: self.scores + other.scores,
            information: self.information + other.information,
        }
    }

    /// Minus the expected Jacobian of the stacked scores: each pair has a true likelihood.
    fn sensitivity(&self) -> Array2<f64> {
        let (groups, size, _) = self.information.dim();
        self.information
            .clone()
            .into_shape_with_order((groups * size, size))
            .expect("a row a score")
    }
}

/// A model for pairs.
pub(crate) trait PairModel {
    /// The name of each group and its number of pairs.
    fn groups(&self) -> Vec<(String, u64)>;
    fn limits(&self) -> Vec<Limits>;
    fn totals(&self, at: &Array1<f64>) -> Option<Totals>;
}

/// A model whose stacked scores are a function of residuals. Each method gives `None` where the
/// model is not defined.
pub(super) trait ResidualModel: PairModel {
    /// A row of scores for each column of simulated `residuals`.
    fn simulated_scores(&self, at: &Array1<f64>, residuals: &Array2<f64>) -> Option<Array2<f64>>;

    /// Each location's share of the data's own scores.
    fn shares(&self, at: &Array1<f64>) -> Option<Array2<f64>>;
}

/// The summed scores, or else fixed linear `combinations` of the stacked ones with a fixed
/// curvature.
struct Equations<'a, M> {
    model: &'a M,
    combinations: Option<&'a Array2<f64>>,
    curvature: Array2<f64>,
    /// The first point after the start, and the sums at the last.
    first_step: Option<Array1<f64>>,
    last: Option<Totals>,
}

impl<'a, M: PairModel> Equations<'a, M> {
    fn new(model: &'a M, combinations: Option<&'a Array2<f64>>, curvature: Array2<f64>) -> Self {
        Self { model, combinations, curvature, first_step: None, last: None }
    }

    fn solve(&mut self, from: Array1<f64>, tolerance: f64) -> Result<(Outcome, Totals), Error> {
        maximise(self, from, tolerance).zip(self.last.take()).ok_or(Error::Singular)
    }
}

impl<M: PairModel> Objective for Equations<'_, M> {
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        let totals = self.model.totals(&at)?;
        if self.last.is_some() {
            self.first_step.get_or_insert_with(|| at.clone());
        }
        let totals = self.last.insert(totals);
        let Some(combinations) = self.combinations else {
            self.curvature = totals.information.sum_axis(Axis(0));
            return Some(Point::new(at, totals.value, totals.scores.sum_axis(Axis(0))));
        };
        let mut point = Point::new(at, 0.0, combinations.dot(&totals.scores.flatten()));
        point.adjustment = point.score.clone();
        Some(point)
    }

    fn curvature(&mut self) -> Array2<f64> {
        self.curvature.clone()
    }

    fn limits(&self, _: &Array1<f64>, _: &Array2<f64>) -> Vec<Limits> {
        self.model.limits()
    }
}

pub(crate) struct Solved {
    pub(crate) at: Array1<f64>,
    pub(crate) variance: Array2<f64>,
    pub(crate) converged: bool,
    pub(crate) steps: usize,
    pub(crate) test: Option<ChiSquared>,
}

/// The generalised inverse of a covariance matrix, and its rank.
fn inverse_and_rank(covariance: &Array2<f64>) -> Result<(Array2<f64>, usize), Error> {
    let unit = covariance
        .diag()
        .mapv(|variance| if variance > 0.0 { variance.sqrt().recip() } else { 0.0 });
    let (values, _) =
        symmetric_eigen((covariance * &unit * unit.view().insert_axis(Axis(1))).view())
            .map_err(|_| Error::Singular)?;
    let inverse = pseudo_inverse(covariance.view(), COLLINEAR).map_err(|_| Error::Singular)?;
    Ok((inverse, values.iter().filter(|&&value| value > COLLINEAR).count()))
}

fn invert(matrix: &Array2<f64>) -> Result<Array2<f64>, Error> {
    pseudo_inverse(matrix.view(), 1e-13).map_err(|_| Error::Singular)
}

/// `wcl`, and then `jcef` if there are `scales`: the factor by which each group's summed scores
/// enter W.
///
/// `replicate` gives rows whose mean square is the covariance of the stacked scores at a point, and
/// the number of independent rows that they are worth.
pub(crate) fn solve(
    model: &impl PairModel,
    start: Array1<f64>,
    scales: Option<&[f64]>,
    replicate: impl FnOnce(&Array1<f64>) -> Result<(Array2<f64>, f64), Error>,
) -> Result<Solved, Error> {
    let groups = model.groups();
    let empty = groups.iter().find(|(_, count)| *count == 0);
    if let Some((name, _)) =
        empty.filter(|_| scales.is_some() || groups.iter().all(|(_, count)| *count == 0))
    {
        let remedy = if scales.is_some() {
            format!(", or use {}, which needs no groups", setting("method", "wcl"))
        } else {
            String::new()
        };
        return Err(Error::Data(format!(
            "these lags leave no {name} pairs; raise {} or {}{remedy}",
            option("pair_distance"),
            option("pair_lag")
        )));
    }
    let (size, (mut outcome, mut totals)) =
        (start.len(), Equations::new(model, None, Default::default()).solve(start, TOLERANCE)?);
    let (rows, worth) = replicate(&outcome.point.at)?;
    let sensitivity = totals.sensitivity();
    let (covariance, mut inflation, mut test) = (mean_square(&rows), 1.0, None);
    let mut combinations =
        Array2::from_shape_fn((size, rows.ncols()), |(j, k)| f64::from(k % size == j));
    if let Some(scales) = scales {
        let (inverse, rank) = inverse_and_rank(&covariance)?;
        if worth < rank as f64 + 2.0 {
            return Err(Error::Data(format!(
                "the data hold about {worth:.0} independent windows, too few to weight {rank} \
                 equations; use {}, or {}",
                setting("weights", "bootstrap"),
                setting("method", "wcl")
            )));
        }
        let scale = Array1::from_shape_fn(rows.ncols(), |k| scales[k / size]);
        // Near-cancellations among the scores hold only at the point where they were seen. A ridge
        // as large as the sampling error of the correlations keeps the weights from leaning on
        // them.
        let ridge = Array2::from_diag(&covariance.diag()) * (rank as f64 / worth);
        let steady = inverse_and_rank(&(&covariance + ridge))?.0;
        let weights = &steady * &scale * scale.view().insert_axis(Axis(1));
        // On the scale of an information matrix, so that the search's tolerance means what it
        // should.
        let level =
            |weights: &Array2<f64>| sensitivity.t().dot(weights).dot(&sensitivity).diag().sum();
        combinations = sensitivity.t().dot(&weights) * (level(&steady) / level(&weights));
        let mut equations =
            Equations::new(model, Some(&combinations), combinations.dot(&sensitivity));
        let (found, there) = equations.solve(outcome.point.at.clone(), WEIGHTED_TOLERANCE)?;
        outcome.steps += found.steps;
        // Weakly identified equations may have no root nearby. One scoring step from wcl has the
        // same limit in large samples.
        let is_root = |first: &Array1<f64>| {
            let further = &found.point.at - first;
            found.stop == Stop::Converged
                && further.dot(&equations.curvature.dot(&further)) < size as f64
        };
        (outcome.point.at, totals) =
            match equations.first_step.clone().filter(|first| !is_root(first)) {
                Some(at) => (at.clone(), model.totals(&at).ok_or(Error::Singular)?),
                None => (found.point.at, there),
            };
        // Weights that were themselves estimated make the estimate vary more than they show.
        let df = rank.saturating_sub(size);
        inflation = (worth / (worth - df as f64)).powi(2);

        // The least of G′Cov(G)⁺G near this estimate, where G is as good as linear.
        let (sensitivity, stacked) = (totals.sensitivity(), totals.scores.clone().into_flat());
        let slope = sensitivity.t().dot(&inverse.dot(&stacked));
        let explained =
            slope.dot(&invert(&sensitivity.t().dot(&inverse).dot(&sensitivity))?.dot(&slope));
        let statistic =
            (stacked.dot(&inverse.dot(&stacked)) - explained).clamp(f64::MIN_POSITIVE, f64::MAX);
        test = (df > 0 && !statistic.is_nan()).then(|| ChiSquared {
            statistic,
            df,
            p_value: gamma_ur(df as f64 / 2.0, statistic / 2.0),
        });
    }
    let influence = invert(&combinations.dot(&sensitivity))?.dot(&combinations);
    let variance = influence.dot(&covariance).dot(&influence.t()) * inflation;
    Ok(Solved {
        at: outcome.point.at,
        variance,
        converged: outcome.stop == Stop::Converged,
        steps: outcome.steps,
        test,
    })
}
