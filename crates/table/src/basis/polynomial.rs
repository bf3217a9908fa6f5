//! Polynomials that are orthonormal over some positions.

use serde::{Deserialize, Serialize};

/// The recurrence pⱼ₊₁(t) = ((t − shiftⱼ) pⱼ(t) − normⱼ₋₁ pⱼ₋₁(t)) / normⱼ. This is part of the
/// stored form of a design.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Polynomials {
    /// The polynomial of degree zero, which is no column.
    constant: f64,
    steps: Vec<Step>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Step {
    shift: f64,
    norm: f64,
}

impl Polynomials {
    /// Stieltjes's procedure. There must be more distinct positions than `degree`.
    pub(crate) fn new(positions: &[f64], degree: usize) -> Self {
        let constant = (positions.len() as f64).sqrt().recip();
        let mut previous = vec![0.0; positions.len()];
        let mut current = vec![constant; positions.len()];
        let mut steps: Vec<Step> = Vec::new();
        for _ in 0..degree {
            let shift: f64 = positions.iter().zip(&current).map(|(t, p)| t * p * p).sum();
            let last_norm = steps.last().map_or(0.0, |step| step.norm);
            let mut next = previous;
            for ((value, t), p) in next.iter_mut().zip(positions).zip(&current) {
                *value = (t - shift) * p - last_norm * *value;
            }
            let norm = next.iter().map(|value| value * value).sum::<f64>().sqrt();
            next.iter_mut().for_each(|value| *value /= norm);
            steps.push(Step { shift, norm });
            previous = std::mem::replace(&mut current, next);
        }
        Self { constant, steps }
    }

    /// Writes the polynomials of degree one and up.
    pub(crate) fn evaluate(&self, t: f64, out: &mut [f64]) {
        let (mut carried, mut current) = (0.0, self.constant);
        for (step, value) in self.steps.iter().zip(out) {
            *value = ((t - step.shift) * current - carried) / step.norm;
            carried = step.norm * current;
            current = *value;
        }
    }

    /// Whether these could be polynomials up to `degree` on the unit interval.
    pub(crate) fn is_sound(&self, degree: usize) -> bool {
        let is_fraction = |value: f64| value.is_normal() && (0.0..=1.0).contains(&value);
        self.steps.len() == degree
            && is_fraction(self.constant)
            && self.steps.iter().all(|step| step.shift.abs() < 2.0 && is_fraction(step.norm))
    }
}
