//! The t distributions from which values are proposed.

use farmer_linalg::Cholesky;
use ndarray::{Array1, Array2, ArrayView2, Axis};
use rand::{Rng, RngExt};
use statrs::distribution::{ChiSquared, ContinuousCDF, Normal};

/// Heavy enough for the exponential tails that the priors leave.
const DF: i32 = 5;
/// No proposal has a larger standard deviation on any working scale.
const WIDEST: f64 = 3.0;
const STRETCH: f64 = 5.0;

#[derive(Debug, Clone)]
pub(crate) struct Proposal {
    pub(crate) centre: Array1<f64>,
    pub(crate) scale: Array2<f64>,
    factor: Cholesky,
}

impl Proposal {
    /// With this `scale` matrix, or only its diagonal if it is singular.
    pub(crate) fn new(centre: Array1<f64>, mut scale: Array2<f64>) -> Option<Self> {
        for j in 0..centre.len() {
            if !scale[[j, j]].is_normal() {
                scale[[j, j]] = 1.0;
            }
            let shrink = (WIDEST / scale[[j, j]].sqrt()).min(1.0);
            scale.row_mut(j).mapv_inplace(|entry| entry * shrink);
            scale.column_mut(j).mapv_inplace(|entry| entry * shrink);
        }
        if Cholesky::new(scale.view()).is_err() {
            scale = Array2::from_diag(&scale.diag());
        }
        Some(Self { factor: Cholesky::new(scale.view()).ok()?, centre, scale })
    }

    /// One that reaches much further along a single axis.
    pub(crate) fn stretched(&self, axis: usize) -> Option<Self> {
        let mut scale = self.scale.clone();
        scale[[axis, axis]] *= STRETCH * STRETCH;
        Self::new(self.centre.clone(), scale)
    }

    /// The squared distance of each row of `values` from the centre, in its own metric.
    pub(crate) fn distances(&self, values: ArrayView2<f64>) -> Array1<f64> {
        let mut gaps = (&values - &self.centre).reversed_axes();
        self.factor.whiten(gaps.view_mut());
        gaps.powi(2).sum_axis(Axis(0))
    }

    /// The density at each row, but for a constant that all proposals share.
    pub(crate) fn densities(&self, values: ArrayView2<f64>) -> Array1<f64> {
        let height = (-0.5 * self.factor.log_det()).exp();
        let exponent = -(DF + values.ncols() as i32);
        self.distances(values)
            .mapv(|own| height * (1.0 + own / f64::from(DF)).sqrt().powi(exponent))
    }

    /// So many values. They come from Halton's sequence with a random shift, and so fill the
    /// distribution more evenly than independent ones would.
    pub(crate) fn draw(&self, count: usize, rng: &mut impl Rng) -> Vec<Array1<f64>> {
        let bases = primes().take(self.centre.len() + 1);
        let axes: Vec<(usize, f64)> = bases.map(|base| (base, rng.random())).collect();
        let df = f64::from(DF);
        let spread = ChiSquared::new(df).expect("the degrees of freedom are positive");
        let draw = |index: usize| {
            let share = |&(base, shift): &(usize, f64)| {
                (radical_inverse(index, base) + shift).fract().clamp(1e-9, 1.0 - 1e-9)
            };
            let (last, others) = axes.split_last().expect("the spread has an axis");
            let normal: Array1<f64> =
                others.iter().map(|axis| Normal::standard().inverse_cdf(share(axis))).collect();
            self.factor.colour(normal.view()) * (df / spread.inverse_cdf(share(last))).sqrt()
                + &self.centre
        };
        (0..count).map(draw).collect()
    }
}

fn primes() -> impl Iterator<Item = usize> {
    (2..).filter(|number| (2..*number).all(|divisor| number % divisor != 0))
}

/// The digits of an index in some base, mirrored about the point.
fn radical_inverse(mut index: usize, base: usize) -> f64 {
    let (mut sum, mut unit) = (0.0, 1.0);
    while index > 0 {
        unit /= base as f64;
        sum += unit * (index % base) as f64;
        index /= base;
    }
    sum
}
