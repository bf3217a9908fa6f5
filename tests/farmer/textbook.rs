//! The dense formulas, for rows with any covariance.

use std::f64::consts::TAU;

use farmer::table::Column;
use farmer::{Fit, Options, PredictOptions, Predictions, Problem, Table, Target};
use farmer_linalg::Cholesky;
use ndarray::{Array1, Array2, Axis};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

#[derive(Debug, Clone, Copy)]
pub struct Row {
    pub place: [f64; 2],
    /// A time, or a depth.
    pub third: f64,
    pub x: f64,
    pub sd: f64,
    pub g: usize,
    pub h: usize,
}

pub fn table(rows: &[Row], y: &[f64]) -> Table {
    let numbers = |value: fn(&Row) -> f64| Column::Numbers(rows.iter().map(value).collect());
    let columns = [
        ("east", numbers(|row| row.place[0])),
        ("north", numbers(|row| row.place[1])),
        ("third", numbers(|row| row.third)),
        ("x", numbers(|row| row.x)),
        ("sd", numbers(|row| row.sd)),
        ("g", numbers(|row| row.g as f64)),
        ("h", numbers(|row| row.h as f64)),
        ("y", Column::Numbers(y.to_vec())),
    ];
    Table::from_columns("the rows", columns.map(|(name, own)| (name.into(), own)).into()).unwrap()
}

pub fn apart(a: &Row, b: &Row) -> f64 {
    (a.place[0] - b.place[0]).hypot(a.place[1] - b.place[1])
}

pub fn matrix(left: &[Row], right: &[Row], entry: impl Fn(&Row, &Row) -> f64) -> Array2<f64> {
    Array2::from_shape_fn((left.len(), right.len()), |(i, j)| entry(&left[i], &right[j]))
}

pub fn design(rows: &[Row]) -> Array2<f64> {
    Array2::from_shape_fn((rows.len(), 2), |(i, j)| [1.0, rows[i].x][j])
}

/// Generalised least squares and universal kriging.
pub struct Dense {
    pub rows: Vec<Row>,
    pub y: Array1<f64>,
    pub whole: Cholesky,
    pub information: Cholesky,
    pub beta: Array1<f64>,
}

impl Dense {
    /// With a response that has this `covariance`, and coefficients of one.
    pub fn drawn(rows: Vec<Row>, covariance: &Array2<f64>) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(2);
        let noise = Array1::from_shape_simple_fn(rows.len(), || rng.sample(StandardNormal));
        let errors = Cholesky::new(covariance.view()).unwrap().colour(noise.view());
        let y = errors + design(&rows).sum_axis(Axis(1));
        Self::given(rows, y, covariance)
    }

    pub fn given(rows: Vec<Row>, y: Array1<f64>, covariance: &Array2<f64>) -> Self {
        let (whole, design) = (Cholesky::new(covariance.view()).unwrap(), design(&rows));
        let solved = whole.solve(design.view());
        let information = Cholesky::new(solved.t().dot(&design).view()).unwrap();
        let beta = information.solve_vector(solved.t().dot(&y).view());
        Self { rows, y, whole, information, beta }
    }

    pub fn residual(&self) -> Array1<f64> {
        &self.y - design(&self.rows).dot(&self.beta)
    }

    pub fn loglik(&self) -> f64 {
        let quadratic = self.residual().dot(&self.whole.solve_vector(self.residual().view()));
        -0.5 * (self.rows.len() as f64 * TAU.ln() + self.whole.log_det() + quadratic)
    }

    /// The mean and the covariance of some targets, which have this `trend`, these covariances
    /// `across` to the data, and these `among` themselves.
    pub fn krige(
        &self,
        trend: Array2<f64>,
        across: Array2<f64>,
        among: Array2<f64>,
    ) -> (Array1<f64>, Array2<f64>) {
        let weights = self.whole.solve(across.t()).reversed_axes();
        let left = &trend - weights.dot(&design(&self.rows));
        let of_trend = left.dot(&self.information.solve(left.t()));
        (
            trend.dot(&self.beta) + weights.dot(&self.residual()),
            among - weights.dot(&across.t()) + of_trend,
        )
    }

    pub fn problem(&self, options: &Options) -> Problem {
        Problem::new(&table(&self.rows, &self.y.to_vec()), options).unwrap()
    }
}

pub fn of_signal(component: Option<&str>) -> PredictOptions {
    let mut options = PredictOptions::default();
    (options.target, options.component) = (Target::Signal, component.map(String::from));
    options
}

#[track_caller]
pub fn assert_near(found: &Array1<f64>, expected: &Array1<f64>, tolerance: f64, what: &Options) {
    let gap = (found - expected).abs().fold(0.0, |most: f64, &own| most.max(own));
    assert!(gap < tolerance, "{found} is not {expected} for {what:?}");
}

#[track_caller]
pub fn assert_kriges(
    found: &Predictions,
    (mean, covariance): &(Array1<f64>, Array2<f64>),
    what: &Options,
) {
    assert_near(&found.mean, mean, 1e-8, what);
    assert_near(&found.sd, &covariance.diag().sqrt(), 1e-8, what);
}

pub fn estimates(fit: &Fit) -> Array1<f64> {
    fit.best().unwrap().parameters.iter().map(|own| own.estimate.unwrap_or(0.0)).collect()
}

/// The largest difference between two fits, in the first one's standard errors.
pub fn gap(one: &Fit, other: &Fit) -> f64 {
    let errors = one.best().unwrap().parameters.iter().map(|own| own.se_model.unwrap_or(f64::MAX));
    let gaps = (estimates(one) - estimates(other)).into_iter().zip(errors);
    gaps.map(|(gap, se)| (gap / se).abs()).fold(0.0, f64::max)
}

/// So many rows on a square of this side. `g` is the strip of unit width in which a row lies.
pub fn scattered(n: usize, side: f64) -> Vec<Row> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let row = |_| {
        let place = [(); 2].map(|()| side * rng.random::<f64>());
        let x = rng.sample(StandardNormal);
        Row { place, third: 0.0, x, sd: 0.0, g: place[0] as usize, h: 0 }
    };
    (0..n).map(row).collect()
}

/// The exponential covariance of two rows, for log σ², log φ and log τ².
pub fn exponential(logarithms: &[f64], a: &Row, b: &Row) -> f64 {
    let [sill, range, nugget] = [0, 1, 2].map(|j| logarithms[j].exp());
    sill * (-apart(a, b) / range).exp() + if a.place == b.place { nugget } else { 0.0 }
}

/// Checks that along each of its covariance parameters, a fit is within a fiftieth of a standard
/// error of the top of some `objective`.
#[track_caller]
pub fn assert_maximises(fit: &Fit, objective: impl Fn(&[f64]) -> f64) {
    const STEP: f64 = 1e-3;
    let parameters = &fit.best().unwrap().parameters[fit.coefficient_count()..];
    for (j, parameter) in parameters.iter().enumerate() {
        let [below, at, above] = [-STEP, 0.0, STEP].map(|step| {
            let mut point: Vec<f64> = parameters.iter().map(|own| own.estimate.unwrap()).collect();
            point[j] += step;
            objective(&point)
        });
        let fall = 2.0 * at - below - above;
        let to_top = 0.5 * STEP * (above - below) / fall;
        assert!(
            fall > 0.0 && to_top.abs() < 0.02 * parameter.se.unwrap(),
            "{parameter:?}: {to_top}"
        );
    }
}
