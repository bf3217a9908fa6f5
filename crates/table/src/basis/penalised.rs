//! The penalised part of a cubic regression spline, as the columns of a mixed model.
//!
//! A cubic spline's second derivative is piecewise linear, and the penalty is the integral of its
//! square. So curves whose second derivatives are orthonormal have the identity as their penalty.
//! That fixes each curve up to a straight line, which costs no penalty, and which is chosen to make
//! the curve uncorrelated with all lines over the data.

use serde::{Deserialize, Serialize};

use super::are_apart;

/// Two curves fewer than knots. This is part of the stored form of a design.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Penalised {
    /// From 0 to 1.
    knots: Vec<f64>,
    curves: Vec<Curve>,
}

/// A cubic spline, by its value and its second derivative at each knot.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Curve {
    values: Vec<f64>,
    curvatures: Vec<f64>,
}

impl Penalised {
    /// Over `positions`, the curves have mean zero and a mean sum of squares of 1. Cyclic ones join
    /// smoothly at the ends, and the others do not bend there.
    pub(crate) fn new(knots: Vec<f64>, is_cyclic: bool, positions: &[f64]) -> Self {
        let curves = orthonormal_curvatures(&knots, is_cyclic)
            .into_iter()
            .map(|curvatures| Curve::integrate(&knots, curvatures))
            .collect();
        let mut this = Self { knots, curves };
        this.remove_lines(positions, is_cyclic);
        this.normalise(positions);
        this
    }

    pub(crate) fn width(&self) -> usize {
        self.curves.len()
    }

    /// The value of each curve. Beyond the unit interval they are straight.
    pub(crate) fn at(&self, t: f64) -> impl Iterator<Item = f64> {
        let interior = &self.knots[1..self.knots.len() - 1];
        let j = interior.partition_point(|&knot| knot <= t);
        let step = self.knots[j + 1] - self.knots[j];
        let right = (t - self.knots[j]) / step;
        let left = 1.0 - right;
        let bends = if right < 0.0 {
            [-2.0 * right, -right]
        } else if left < 0.0 {
            [-left, -2.0 * left]
        } else {
            [left.powi(3) - left, right.powi(3) - right]
        };
        let [left_bend, right_bend] = bends.map(|bend| bend * step * step / 6.0);
        self.curves.iter().map(move |Curve { values, curvatures }| {
            let chord = left * values[j] + right * values[j + 1];
            chord + left_bend * curvatures[j] + right_bend * curvatures[j + 1]
        })
    }

    /// Subtracts from each curve its regression on the position or, if it is cyclic, its mean.
    fn remove_lines(&mut self, positions: &[f64], is_cyclic: bool) {
        let rows = positions.len() as f64;
        let centre = positions.iter().sum::<f64>() / rows;
        let squares: f64 = positions.iter().map(|t| (t - centre).powi(2)).sum();
        let mut sums = vec![0.0; self.width()];
        let mut products = vec![0.0; self.width()];
        for &t in positions {
            for (j, value) in self.at(t).enumerate() {
                sums[j] += value;
                products[j] += value * (t - centre);
            }
        }
        for (j, curve) in self.curves.iter_mut().enumerate() {
            let slope = if is_cyclic { 0.0 } else { products[j] / squares };
            for (value, knot) in curve.values.iter_mut().zip(&self.knots) {
                *value -= sums[j] / rows + slope * (knot - centre);
            }
        }
    }

    fn normalise(&mut self, positions: &[f64]) {
        let squares: f64 = positions.iter().flat_map(|&t| self.at(t)).map(|v| v * v).sum();
        let size = (squares / positions.len() as f64).sqrt();
        for Curve { values, curvatures } in &mut self.curves {
            values.iter_mut().chain(curvatures).for_each(|value| *value /= size);
        }
    }

    /// Whether the curves fit the knots, and are finite between them.
    pub(crate) fn is_sound(&self) -> bool {
        let fits = |numbers: &[f64]| {
            numbers.len() == self.knots.len() && numbers.iter().all(|value| value.abs() < 1e100)
        };
        matches!(self.knots[..], [0.0, _, .., 1.0])
            && are_apart(&self.knots)
            && self.curves.len() + 2 == self.knots.len()
            && self.curves.iter().all(|curve| fits(&curve.values) && fits(&curve.curvatures))
    }
}

impl Curve {
    /// The spline with these second derivatives that is zero at both ends.
    fn integrate(knots: &[f64], curvatures: Vec<f64>) -> Self {
        let mut values = vec![0.0; knots.len()];
        let mut slope = 0.0;
        for j in 1..knots.len() {
            let step = knots[j] - knots[j - 1];
            let bend = (2.0 * curvatures[j - 1] + curvatures[j]) / 6.0;
            values[j] = values[j - 1] + step * (slope + step * bend);
            slope += step * (curvatures[j - 1] + curvatures[j]) / 2.0;
        }
        let rise = values[knots.len() - 1];
        values.iter_mut().zip(knots).for_each(|(value, knot)| *value -= rise * knot);
        Self { values, curvatures }
    }
}

/// Gram–Schmidt on the piecewise linear functions that are 1 at one interior knot and 0 at the
/// rest.
///
/// A cyclic spline's slope returns to where it began, so its second derivative integrates to zero:
/// it is orthogonal to the constant too.
fn orthonormal_curvatures(knots: &[f64], is_cyclic: bool) -> Vec<Vec<f64>> {
    let mut found = if is_cyclic { vec![vec![1.0; knots.len()]] } else { Vec::new() };
    for peak in 1..knots.len() - 1 {
        let mut next = vec![0.0; knots.len()];
        next[peak] = 1.0;
        // The second sweep removes what rounding left of the first.
        for earlier in found.iter().chain(&found) {
            let overlap = integral_of_product(knots, earlier, &next);
            next.iter_mut().zip(earlier).for_each(|(value, other)| *value -= overlap * other);
        }
        let norm = integral_of_product(knots, &next, &next).sqrt();
        found.push(next.into_iter().map(|value| value / norm).collect());
    }
    found.split_off(usize::from(is_cyclic))
}

/// ∫ f g, for two functions that are linear between their values at the knots.
fn integral_of_product(knots: &[f64], f: &[f64], g: &[f64]) -> f64 {
    let piece = |j: usize| {
        let products = f[j - 1] * (2.0 * g[j - 1] + g[j]) + f[j] * (g[j - 1] + 2.0 * g[j]);
        (knots[j] - knots[j - 1]) * products / 6.0
    };
    (1..knots.len()).map(piece).sum()
}
