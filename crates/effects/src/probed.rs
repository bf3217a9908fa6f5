//! The terms that have many levels, by products with their M = I + Z′RZ. Here R is the precision of
//! the model that has the other terms.

use std::array::from_fn;

use farmer_linalg::lanes::{Lanes, WIDTH};
use rayon::prelude::*;

use crate::gradients::{Gradients, logarithm_and_roots};
use crate::scaled::Scaled;
use crate::{Fields, Panel, Working};

const MOST_STEPS: usize = 300;
/// The relative error of a root. It is far below that of the probing itself.
const ROOT_TOLERANCE: f64 = 1e-2;
/// However little a probe shows of a term's diagonal, this share of the rough one is assumed.
const LEAST_SHARE: f64 = 1e-3;

#[derive(Debug, Default)]
pub(crate) struct Probed {
    /// Roughly the diagonal of M.
    diagonal: Vec<f64>,
    pub log_det: f64,
    /// One for each probe.
    pub roots: Vec<Panel>,
}

impl Probed {
    /// `None` if M is not positive definite, as negative weights can make it.
    pub fn new(
        columns: Scaled,
        probes: &[Panel],
        working: &dyn Working,
        tolerance: f64,
    ) -> Option<Self> {
        let Some(first) = probes.first() else { return Some(Self::default()) };
        let diagonal = rough_diagonal(columns, first, working, tolerance);
        let scales: Vec<f64> = diagonal.iter().map(|entry| entry.sqrt()).collect();
        let probe = |probes: &Panel| {
            let mut gradients = Gradients::new(probes.clone().scaled(&scales), &diagonal);
            let enough = gradients.size() * ROOT_TOLERANCE.powi(2);
            let mut steps = vec![];
            while steps.len() < MOST_STEPS && exceeds(gradients.size(), enough).contains(&true) {
                let (image, _) = image(columns, gradients.direction(), working, tolerance);
                // Systems that stay in step keep the result smooth in the parameters.
                steps.push(gradients.step(&image, exceeds(gradients.size(), enough * 1e-20))?);
            }
            logarithm_and_roots(&steps)
        };
        let (logarithms, roots): (Vec<f64>, _) =
            probes.par_iter().map(probe).collect::<Option<_>>()?;
        let log_det = diagonal.iter().map(|entry| entry.ln()).chain(logarithms).sum();
        Some(Self { diagonal, log_det, roots })
    }

    /// Takes from some `fields` of the working model what it absorbs of Zb, for the b that solve
    /// Mb = Z′a, and returns those. The systems go on while `is_open` says so.
    fn subtract(
        &self,
        columns: Scaled,
        working: &dyn Working,
        fields: &mut Fields,
        tolerance: f64,
        mut is_open: impl FnMut(&Gradients) -> [bool; WIDTH],
    ) -> Panel {
        let mut gradients = Gradients::new(columns.sums(&fields.duals), &self.diagonal);
        for _ in 0..MOST_STEPS {
            let open = is_open(&gradients);
            if !open.contains(&true) {
                break;
            }
            let (image, absorbed) = image(columns, gradients.direction(), working, tolerance);
            let Some(step) = gradients.step(&image, open) else { break };
            fields.add_scaled(step.length * -1.0, &absorbed);
        }
        gradients.into_solution()
    }

    /// Turns fields of the `working` model into those of the model with these terms, for the same
    /// data.
    pub fn include(
        &self,
        columns: Scaled,
        working: &dyn Working,
        fields: &mut Fields,
        tolerance: f64,
    ) {
        if self.diagonal.is_empty() {
            return;
        }
        // The coefficients are taken to be Z′a, so that the values and the duals agree exactly. A
        // residual is then an error in them, and counts under M and not under its inverse.
        let mut enough = None;
        self.subtract(columns, working, fields, tolerance, |gradients| {
            let enough = *enough.get_or_insert(gradients.size() * tolerance.powi(2));
            let residual = gradients.residual();
            exceeds(residual.clone().scaled(&self.diagonal).dot(residual), enough)
        });
        columns.add_times(&columns.sums(&fields.duals), &mut fields.values);
    }

    /// For a working model without noise: takes the part of these terms from its `fields`, and
    /// returns their coefficients. The `tolerance` is relative to the length of what results.
    pub fn split_off(
        &self,
        columns: Scaled,
        working: &dyn Working,
        fields: &mut Fields,
        tolerance: f64,
    ) -> Panel {
        if self.diagonal.is_empty() {
            return Panel::zeros(0, fields.values.count);
        }
        let whole = fields.values.dot(&fields.duals);
        self.subtract(columns, working, fields, tolerance, |gradients| {
            // Rounding could make what is left seem to be nothing.
            let left = whole * (1.0 + 1e-12) - gradients.explained();
            exceeds(gradients.size(), left * tolerance.powi(2))
        })
    }
}

fn exceeds(values: Lanes, bounds: Lanes) -> [bool; WIDTH] {
    from_fn(|lane| values.0[lane] > bounds.0[lane])
}

/// Mx, and what the model absorbs of Zx.
fn image(columns: Scaled, x: &Panel, working: &dyn Working, tolerance: f64) -> (Panel, Fields) {
    let absorbed = working.absorb(columns.times(x), tolerance);
    let mut image = columns.sums(&absorbed.duals);
    image.add_scaled(Lanes([1.0; WIDTH]), x);
    (image, absorbed)
}

/// The diagonal that M would have for independent rows, with each term's part scaled to what some
/// `probes` show of its sum.
fn rough_diagonal(
    columns: Scaled,
    probes: &Panel,
    working: &dyn Working,
    tolerance: f64,
) -> Vec<f64> {
    let sums = columns.sums(&working.absorb(columns.times(probes), tolerance).duals);
    let mut diagonal = vec![0.0; columns.columns()];
    for part in columns.parts() {
        let span = part.first..part.first + part.term.columns();
        let own = &mut diagonal[span.clone()];
        for (row, weight) in working.weights().iter().enumerate() {
            for (column, value) in part.term.entries(row) {
                own[column] += weight.abs() * (part.deviation * value).powi(2);
            }
        }

        let (mut shown, mut rough) = (0.0, f64::MIN_POSITIVE);
        for (column, entry) in span.zip(&*own) {
            let probe = probes.rows[column];
            shown += (probe * sums.rows[column]).sum();
            rough += entry * (probe * probe).sum();
        }
        let share = (shown / rough).max(LEAST_SHARE);
        own.iter_mut().for_each(|entry| *entry = 1.0 + share * *entry);
    }
    diagonal
}
