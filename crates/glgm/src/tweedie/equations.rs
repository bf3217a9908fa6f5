//! The estimating equations of the moment model, on the scale of the Pearson residuals e = V^−½(y − μ).
//!
//! Those of the covariance are the score of a Gaussian likelihood for e, which gives the search a
//! height to climb. With L = diag(log μ), a change of the power moves Ω by ½(LΩ + ΩL).

use farmer_blockfit::Specification;
use farmer_blockfit::scoring::{Limits, Objective, Point};
use farmer_covariance::{Evaluator, Lags, Parameter};
use farmer_linalg::{Cholesky, multiply, pseudo_inverse};
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, Axis, s};

use super::Moments;

/// No Tweedie distribution has a negative power, and few data have one above this.
pub(super) const LARGEST_POWER: f64 = 5.0;

/// A point is the coefficients of `columns`, the power if it is free, and the search coordinates.
pub(super) struct Equations<'a> {
    pub(super) sites: &'a Sites,
    pub(super) columns: Array2<f64>,
    pub(super) offset: Array1<f64>,
    pub(super) response: Array1<f64>,
    pub(super) specification: &'a Specification,
    pub(super) moments: Moments,
    pub(super) corrected: bool,
    /// The variance function is (μ/m)^p for this log m, which keeps the power apart from the variances.
    pub(super) centre: f64,
    pub(super) limits: Vec<Limits>,
    pub(super) last: Option<Last>,
}

pub(super) struct Last {
    inverse: Array2<f64>,
    /// The diagonal of Ω, the residuals, and the derivative of log V by each row's linear predictor.
    variances: Array1<f64>,
    residuals: Array1<f64>,
    rates: Array1<f64>,
    /// Ω⁻¹V^−½D, and the information on the coefficients.
    solved: Array2<f64>,
    information: Array2<f64>,
    /// The derivatives of Ω.
    changes: Vec<Array2<f64>>,
}

impl Equations<'_> {
    fn products(&self) -> (&Last, Vec<Array2<f64>>, Array2<f64>) {
        let last = self.last.as_ref().expect("the equations have been evaluated");
        let products: Vec<_> =
            last.changes.iter().map(|change| multiply(last.inverse.view(), change.view())).collect();
        let half_traces = Array2::from_shape_fn([products.len(); 2], |(j, k)| {
            0.5 * (&products[j] * &products[k].t()).sum()
        });
        (last, products, half_traces)
    }

    /// S′J⁻¹S, for the sensitivity S and the variability J. The residuals' third moments, and then their
    /// fourth, are left out of J if they make it indefinite.
    pub(super) fn godambe(&self) -> Option<Array2<f64>> {
        let ((last, products, gaussian), q) = (self.products(), self.columns.ncols());
        let (n, size) = (last.residuals.len(), q + products.len());
        let rows = |entry: &dyn Fn(&Array2<f64>, usize) -> f64| {
            Array2::from_shape_fn((products.len(), n), |(j, i)| entry(&products[j], i))
        };
        let (own, weighted) =
            (rows(&|a, i| 0.5 * a[[i, i]]), rows(&|a, i| 0.5 * a.row(i).dot(&last.inverse.row(i))));
        let mut sensitivity = Array2::zeros((size, size));
        sensitivity.slice_mut(s![..q, ..q]).assign(&last.information);
        sensitivity.slice_mut(s![q.., q..]).assign(&gaussian);
        let plain = sensitivity.clone();
        sensitivity.slice_mut(s![q.., ..q]).assign(&(own * &last.rates).dot(&self.columns));

        let mut fourth = plain.clone();
        let cumulants = last.residuals.powi(4) - last.variances.powi(2) * 3.0;
        fourth.slice_mut(s![q.., q..]).scaled_add(1.0, &(&weighted * &cumulants).dot(&weighted.t()));
        let (mut third, across) = (fourth.clone(), (weighted * last.residuals.powi(3)).dot(&last.solved));
        third.slice_mut(s![q.., ..q]).assign(&across);
        third.slice_mut(s![..q, q..]).assign(&across.t());
        let definite = |matrix: &Array2<f64>| {
            Cholesky::new((matrix + Array2::from_diag(&(&plain.diag() * 1e-10 + 1e-300))).view()).is_ok()
        };
        let variability = [third, fourth].into_iter().find(definite).unwrap_or(plain);
        let information =
            sensitivity.t().dot(&pseudo_inverse(variability.view(), 1e-13).ok()?).dot(&sensitivity);
        Some((&information + &information.t()) / 2.0)
    }
}

impl Objective for Equations<'_> {
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        let ((n, q), free, mut moments) = (self.columns.dim(), self.specification.free(), self.moments);
        let covariance = self.specification.covariance(&at.slice(s![at.len() - free.len()..]).to_owned());
        moments.power = if moments.free { at[q] } else { moments.power };
        let eta = self.columns.dot(&at.slice(s![..q])) + &self.offset;
        let [means, slopes] = [0, 1].map(|part| eta.mapv(|eta| moments.mean(eta)[part]));
        let logs = if moments.is_constant() { Array1::zeros(n) } else { means.ln() - self.centre };
        let (roots, rates) = (
            (&logs * (0.5 * moments.power)).exp(),
            if moments.is_constant() { logs.clone() } else { &slopes / &means * moments.power },
        );
        let (residuals, design) =
            ((&self.response - &means) / &roots, &self.columns * &(slopes / &roots).insert_axis(Axis(1)));

        let (mut lags, mut values, mut packed, evaluator) =
            (Lags::default(), vec![], vec![], Evaluator::new(&covariance, free).ok()?);
        lags.among(self.sites, evaluator.is_directional());
        evaluator.fill(&lags, &mut values, &mut packed);
        let square = |packed: &[_]| {
            let mut full = vec![];
            Lags::unpack(packed, n, &mut full);
            Array2::from_shape_vec((n, n), full).expect("unpacked to a square")
        };
        let omega = square(&values) + Array2::<f64>::eye(n) * covariance.nugget;
        let by_power = moments
            .free
            .then(|| Array2::from_shape_fn((n, n), |(i, j)| omega[[i, j]] * logs[i].midpoint(logs[j])));
        let others = free.iter().zip(&packed).map(|(&parameter, packed)| {
            if parameter == Parameter::Nugget { Array2::eye(n) } else { square(packed) }
        });
        let (changes, factor): (Vec<_>, _) =
            (by_power.into_iter().chain(others).collect(), Cholesky::new(omega.view()).ok()?);
        let inverse = factor.inverse();
        let (pull, solved) = (inverse.dot(&residuals), multiply(inverse.view(), design.view()));
        let information = multiply(design.t(), solved.view());
        let spread = pseudo_inverse(information.view(), 1e-14).ok()? * f64::from(self.corrected);

        let corrections = changes.iter().map(|change| {
            0.5 * (multiply(solved.t(), multiply(change.view(), solved.view()).view()) * &spread).sum()
        });
        // β's equation leaves out what the height owes to the variance moving with the mean.
        let left_out = self.columns.t().dot(&((&residuals * &pull - 1.0) * &rates)) * -0.5;
        let adjustment: Array1<f64> = left_out.into_iter().chain(corrections).collect();
        let by_change = |(j, change): (usize, &Array2<f64>)| {
            0.5 * (pull.dot(&change.dot(&pull)) - (&inverse * change).sum()) + adjustment[q + j]
        };
        let score =
            design.t().dot(&pull).into_iter().chain(changes.iter().enumerate().map(by_change)).collect();
        let mut point = Point::new(
            at,
            -0.5 * (factor.log_det() + moments.power * logs.sum() + pull.dot(&residuals)),
            score,
        );
        point.adjustment = adjustment;
        self.last = Some(Last {
            variances: omega.diag().to_owned(),
            inverse,
            residuals,
            rates,
            solved,
            information,
            changes,
        });
        (point.value.is_finite() && point.score.iter().all(|slope| slope.is_finite())).then_some(point)
    }

    /// Block-diagonal, so that a step in β and one in the rest are those of the chaser algorithm.
    fn curvature(&mut self) -> Array2<f64> {
        let ((last, _, gaussian), q) = (self.products(), self.columns.ncols());
        let mut curvature = Array2::zeros([q + gaussian.nrows(); 2]);
        curvature.slice_mut(s![..q, ..q]).assign(&last.information);
        curvature.slice_mut(s![q.., q..]).assign(&gaussian);
        curvature
    }

    fn limits(&self, at: &Array1<f64>, curvature: &Array2<f64>) -> Vec<Limits> {
        let reach =
            if self.moments.logged { 1.0 } else { self.response.fold(0.0, |most: f64, y| most.max(y.abs())) };
        let mut limits = vec![Limits::new(f64::MIN, f64::MAX, reach); self.columns.ncols()];
        limits.extend(self.moments.free.then(|| Limits::new(0.0, LARGEST_POWER, 0.5)));
        let first = limits.len();
        limits.extend(&self.limits);
        if let Some(j) = self.specification.position(Parameter::Nugget).map(|j| first + j) {
            limits[j] = limits[j].for_nugget(at[j], curvature[[j, j]]);
        }
        limits
    }
}
