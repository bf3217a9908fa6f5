//! A likelihood that is evaluated at points which its caller chooses, as rounds and sampling do.
//!
//! A point has the coefficients, then the [search coordinates](Specification::coordinates) of the
//! covariance, and then any parameters of a family on their working scale.

use std::f64::consts::TAU;

use farmer_covariance::{Covariance, Parameter};
use farmer_linalg::{Cholesky, multiply};
use farmer_meta::{Domain, Score};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use crate::paneled::{MOST_LOCATIONS, Paneled};
use crate::scoring::Limits;
use crate::{Correction, Dense, DenseWorkspace, Engine, GaussianData, Likelihood, Specification};

/// The plain log-likelihood of some rows. Each method gives `None` where it is not defined.
pub trait Pointwise {
    /// Its value, gradient and information at a point.
    fn score(&mut self, at: ArrayView1<f64>) -> Option<Score>;

    /// Integrates out the coefficients, which the point need only guess.
    fn integrate(&mut self, at: ArrayView1<f64>) -> Option<Conditional>;
}

/// The coefficients given the other parameters, under a flat prior. They are taken as normal.
#[derive(Debug, Clone)]
pub struct Conditional {
    /// The logarithm of the likelihood's integral over them, but for a constant.
    pub log_integral: f64,
    /// Their mean.
    pub mean: Array1<f64>,
    /// A matrix whose product with its transpose is their covariance.
    pub root: Array2<f64>,
}

impl Conditional {
    /// From the greatest `log_likelihood`, and the `information` in some basis. `by_basis` takes a
    /// change in that basis to one in the coefficients.
    pub fn new(
        log_likelihood: f64,
        mean: Array1<f64>,
        information: ArrayView2<f64>,
        by_basis: impl Fn(ArrayView1<f64>) -> Array1<f64>,
    ) -> Option<Self> {
        let factor = Cholesky::new(information).ok()?;
        let mut in_basis = Array2::eye(factor.order());
        factor.back_substitute(in_basis.view_mut());
        let mut root = Array2::zeros((mean.len(), factor.order()));
        for (mut column, own) in root.columns_mut().into_iter().zip(in_basis.columns()) {
            column.assign(&by_basis(own));
        }
        let log_integral = log_likelihood - 0.5 * factor.log_det();
        log_integral.is_finite().then_some(Self { log_integral, mean, root })
    }
}

impl Specification {
    /// The model at a point that has so many `coefficients`.
    #[doc(hidden)]
    pub fn covariance_at(&self, at: ArrayView1<f64>, coefficients: usize) -> Covariance {
        self.covariance(&at.slice(s![coefficients..]).to_owned())
    }

    /// The model at these working values. A variance that has none is zero.
    fn covariance_near(&self, values: &[Option<f64>]) -> Covariance {
        let mut covariance = self.template().clone();
        for (&parameter, value) in self.free().iter().zip(values) {
            match value {
                Some(value) => covariance.set_working(parameter, *value),
                None if parameter.is_variance() => covariance.set(parameter, 0.0),
                None => {}
            }
        }
        covariance
    }

    /// The domains of the search coordinates, for rounds that start at these working values. The
    /// nugget stays above this share of the whole variance.
    #[doc(hidden)]
    pub fn domains(&self, start: &[Option<f64>], least_nugget: f64) -> Vec<Domain> {
        let start = self.covariance_near(start);
        let variance = Some(start.sill() + start.nugget).filter(|own| own.is_normal());
        let variance = variance.unwrap_or(1.0);
        // The extent of the data is not known here, and blocks can understate a range many times.
        let longest = start.structures.iter().map(|own| own.range).fold(0.0, f64::max);
        let limits = self.limits(variance, 100.0 * longest);
        let domain = |(&parameter, own): (&Parameter, Limits)| match parameter {
            Parameter::Nugget => Domain::variance(least_nugget * variance, own.upper, own.rise),
            _ => Domain::between(own.lower, own.upper, own.rise),
        };
        self.free().iter().zip(limits).map(domain).collect()
    }
}

impl GaussianData {
    /// Lends the exact likelihood to some `work`.
    #[doc(hidden)]
    pub fn with_exact_likelihood<T>(
        &self,
        specification: &Specification,
        workspace: &mut DenseWorkspace,
        work: impl FnOnce(&mut dyn Pointwise) -> T,
    ) -> T {
        if self.sites().len() > MOST_LOCATIONS {
            let engine = Dense::new(self, specification, workspace);
            return work(&mut Likelihood::new(engine, self, specification, Correction::None));
        }
        let engine = Paneled::new(self, specification, &mut workspace.panels).precise();
        work(&mut Likelihood::new(engine, self, specification, Correction::None))
    }
}

impl<E: Engine> Pointwise for Likelihood<'_, E> {
    fn score(&mut self, at: ArrayView1<f64>) -> Option<Score> {
        let (data, triangle) = (self.data, self.data.triangle());
        let (rank, q) = triangle.dim();
        self.at(&self.specification.covariance_at(at, q), false)?;
        let of_covariance = self.information();
        let sums = &self.last.as_ref()?.sums;

        // r = Z·residual, for Z = [Q, the least-squares residual] and X = QR.
        let shift = data.shift(&at.slice(s![..q]).to_owned());
        let residual: Array1<f64> = shift.iter().map(|own| -own).chain([1.0]).collect();
        let square = |matrix: ArrayView2<f64>| residual.dot(&matrix.dot(&residual));
        let by_coefficients = |matrix: ArrayView2<f64>| {
            multiply(multiply(triangle.t(), matrix.slice(s![..rank, ..rank])).view(), triangle)
        };

        let by_covariance = sums.sandwiches.outer_iter().zip(&sums.traces);
        let by_covariance = by_covariance.map(|(sandwich, trace)| 0.5 * (square(sandwich) - trace));
        let gradient = sums.cross.slice(s![..rank, ..]).dot(&residual).dot(&triangle);
        let gradient: Array1<f64> = gradient.into_iter().chain(by_covariance).collect();

        let mut information = Array2::zeros([gradient.len(); 2]);
        information.slice_mut(s![..q, ..q]).assign(&by_coefficients(sums.cross.view()));
        information.slice_mut(s![q.., q..]).assign(&of_covariance);
        let slopes = sums.sandwiches.outer_iter().map(|own| -by_coefficients(own)).collect();
        let value = -0.5 * (data.rows as f64 * TAU.ln() + sums.log_det + square(sums.cross.view()));
        Score::new(gradient, information).ok()?.with_value(value).ok()?.with_slopes(slopes).ok()
    }

    fn integrate(&mut self, at: ArrayView1<f64>) -> Option<Conditional> {
        let data = self.data;
        let (rank, q) = data.triangle().dim();
        let covariance = self.specification.covariance_at(at, q);
        let mut sums = self.engine.plain_sums(&covariance)?;
        self.add_contrasts(&mut sums, covariance.nugget);
        let profile = sums.profile()?;
        Conditional::new(
            -0.5 * (sums.log_det + profile.quadratic),
            data.coefficients(&profile.shift),
            sums.cross.slice(s![..rank, ..rank]),
            |change| data.basis.coefficients(&change.to_owned()),
        )
    }
}
