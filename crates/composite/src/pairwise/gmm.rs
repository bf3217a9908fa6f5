//! Solving the groups' estimating equations, with their sandwich and their test.

use farmer_blockfit::mean_square;
use farmer_blockfit::scoring::{Limits, Objective, Outcome, Point, Stop, maximise};
use farmer_linalg::{pseudo_inverse, symmetric_eigen};
use ndarray::{Array1, Array2, Array3, Axis};
use statrs::function::gamma::gamma_ur;

use super::ChiSquared;
use crate::{Error, TOLERANCE};

/// Combinations of the scaled scores with less variance than this are taken as exact, and left out.
const COLLINEAR: f64 = 1e-7;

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
        self.information.clone().into_shape_with_order((groups * size, size)).expect("a row a score")
    }
}

/// A model for pairs.
pub(crate) trait PairModel {
    /// The name of each group and its number of pairs.
    fn groups(&self) -> Vec<(String, u64)>;
    fn limits(&self) -> Vec<Limits>;
    fn totals(&self, at: &Array1<f64>) -> Option<Totals>;
}

/// The summed scores, or with `weights` any linear combinations of the stacked ones.
struct Equations<'a, M> {
    model: &'a M,
    weights: Option<&'a Array2<f64>>,
    curvature: Array2<f64>,
}

impl<M: PairModel> Objective for Equations<'_, M> {
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        let totals = self.model.totals(&at)?;
        let Some(weights) = self.weights else {
            self.curvature = totals.information.sum_axis(Axis(0));
            return Some(Point::new(at, totals.value, totals.scores.sum_axis(Axis(0))));
        };
        let (sensitivity, stacked) = (totals.sensitivity(), totals.scores.into_flat());
        let combinations = sensitivity.t().dot(weights);
        self.curvature = combinations.dot(&sensitivity);
        let mut point = Point::new(at, 0.0, combinations.dot(&stacked));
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
    let unit = covariance.diag().mapv(|variance| if variance > 0.0 { variance.sqrt().recip() } else { 0.0 });
    let (values, _) = symmetric_eigen((covariance * &unit * unit.view().insert_axis(Axis(1))).view())
        .map_err(|_| Error::Singular)?;
    let inverse = pseudo_inverse(covariance.view(), COLLINEAR).map_err(|_| Error::Singular)?;
    Ok((inverse, values.iter().filter(|&&value| value > COLLINEAR).count()))
}

fn invert(matrix: &Array2<f64>) -> Result<Array2<f64>, Error> {
    pseudo_inverse(matrix.view(), 1e-13).map_err(|_| Error::Singular)
}

/// `wcl`, and then `jcef` if there are `scales`: the factor by which each group's summed scores enter W.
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
    if let Some((name, _)) = empty.filter(|_| scales.is_some() || groups.iter().all(|(_, count)| *count == 0))
    {
        let remedy = if scales.is_some() { ", or use --method wcl, which needs no groups" } else { "" };
        return Err(Error::Data(format!(
            "these lags leave no {name} pairs; raise --pair-distance or --pair-lag{remedy}"
        )));
    }
    let search = |weights: Option<&Array2<f64>>, from: Array1<f64>| -> Result<(Outcome, Totals), Error> {
        let outcome =
            maximise(&mut Equations { model, weights, curvature: Default::default() }, from, TOLERANCE)
                .ok_or(Error::Singular)?;
        let totals = model.totals(&outcome.point.at).ok_or(Error::Singular)?;
        Ok((outcome, totals))
    };
    let (size, (mut outcome, mut totals)) = (start.len(), search(None, start)?);
    let (rows, worth) = replicate(&outcome.point.at)?;
    let (covariance, mut inflation, mut test) = (mean_square(&rows), 1.0, None);
    let mut combinations = Array2::from_shape_fn((size, rows.ncols()), |(j, k)| f64::from(k % size == j));
    if let Some(scales) = scales {
        let (inverse, rank) = inverse_and_rank(&covariance)?;
        if worth < rank as f64 + 2.0 {
            return Err(Error::Data(format!(
                "the data hold about {worth:.0} independent windows, too few to weight {rank} equations; use --weights bootstrap, or --method wcl"
            )));
        }
        let scale = Array1::from_shape_fn(rows.ncols(), |k| scales[k / size]);
        let weights = &inverse * &scale * scale.view().insert_axis(Axis(1));
        // On the scale of an information matrix, so that the search's tolerance means what it should.
        let sensitivity = totals.sensitivity();
        let level = |weights: &Array2<f64>| sensitivity.t().dot(weights).dot(&sensitivity).diag().sum();
        let weights = &weights * (level(&inverse) / level(&weights));
        (outcome, totals) = search(Some(&weights), outcome.point.at)?;
        combinations = totals.sensitivity().t().dot(&weights);
        // Weights that were themselves estimated make the estimate vary more than they show.
        let df = rank.saturating_sub(size);
        inflation = (worth / (worth - df as f64)).powi(2);

        // The least of G′Cov(G)⁺G near this estimate, where G is as good as linear.
        let (sensitivity, stacked) = (totals.sensitivity(), totals.scores.clone().into_flat());
        let slope = sensitivity.t().dot(&inverse.dot(&stacked));
        let explained = slope.dot(&invert(&sensitivity.t().dot(&inverse).dot(&sensitivity))?.dot(&slope));
        let statistic = (stacked.dot(&inverse.dot(&stacked)) - explained).clamp(f64::MIN_POSITIVE, f64::MAX);
        test = (df > 0 && !statistic.is_nan()).then(|| ChiSquared {
            statistic,
            df,
            p_value: gamma_ur(df as f64 / 2.0, statistic / 2.0),
        });
    }
    let influence = invert(&combinations.dot(&totals.sensitivity()))?.dot(&combinations);
    let variance = influence.dot(&covariance).dot(&influence.t()) * inflation;
    Ok(Solved {
        at: outcome.point.at,
        variance,
        converged: outcome.stop == Stop::Converged,
        steps: outcome.steps,
        test,
    })
}
