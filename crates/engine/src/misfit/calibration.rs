//! The likelihood of left-out rows under a family, with a few parameters refitted to them.

use farmer_glgm::LeftOut;
use farmer_glgm::family::{DataModel, Own};
use farmer_linalg::pseudo_inverse;
use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

/// The search takes at most so many steps, and halves each at most so often.
const MOST_STEPS: usize = 12;
const MOST_HALVINGS: usize = 4;
/// It stops once a step promises less log-likelihood than this.
const SMALL_GAIN: f64 = 0.2;
/// No step moves a parameter further than this.
const LONGEST_STEP: f64 = 1.5;
/// What an outlier adds to the variance of its linear predictor.
const OUTLYING_VARIANCE: f64 = 9.0;
/// The step of a finite difference.
const NUDGE: f64 = 1e-3;

/// A parameter that can be refitted.
#[derive(Debug, Clone, Copy)]
pub(super) enum Knob {
    /// What is added to every linear predictor.
    Shift,
    /// The factor of its variance.
    Spread,
    /// The family's first parameter.
    Dispersion,
    /// The odds of a zero that comes from beyond the family.
    ExtraZeros,
    /// The odds of a row whose linear predictor is far out.
    Outliers,
}

/// A family, and adjustments to the predictions of the rows.
#[derive(Debug, Clone, Copy)]
pub(super) struct Calibration {
    pub(super) model: &'static dyn DataModel,
    pub(super) own: Own,
    pub(super) shift: f64,
    pub(super) spread: f64,
    pub(super) extra_zeros: f64,
    pub(super) outliers: f64,
}

impl Calibration {
    /// With no adjustment.
    pub(super) fn new(model: &'static dyn DataModel, own: Own) -> Self {
        Self { model, own, shift: 0.0, spread: 1.0, extra_zeros: 0.0, outliers: 0.0 }
    }

    /// With one parameter moved. Each but the shift moves by its logarithm.
    fn turned(mut self, knob: Knob, by: f64) -> Self {
        match (knob, self.model.parameters().first()) {
            (Knob::Shift, _) => self.shift += by,
            (Knob::Spread, _) => self.spread *= by.exp(),
            (Knob::ExtraZeros, _) => self.extra_zeros *= by.exp(),
            (Knob::Outliers, _) => self.outliers *= by.exp(),
            (Knob::Dispersion, Some(own)) => {
                self.own[0] = (self.own[0] * by.exp()).clamp(own.range[0], own.range[1]);
            }
            (Knob::Dispersion, None) => {}
        }
        self
    }

    fn log_densities(&self, rows: &[LeftOut]) -> Array1<f64> {
        let model = self.model.at(self.own);
        let of_row = |&LeftOut { row, centre, variance, .. }: &LeftOut| {
            let at = |variance: f64| model.log_density(centre + self.shift, variance, row);
            let mut others = if row.response == 0.0 { self.extra_zeros } else { 0.0 };
            if self.outliers > 0.0 {
                others += self.outliers * at(variance + OUTLYING_VARIANCE).exp();
            }
            let own = at(self.spread * variance);
            let whole = if others > 0.0 { (own.exp() + others).ln() } else { own };
            whole - (self.extra_zeros + self.outliers).ln_1p()
        };
        rows.par_iter().with_min_len(128).map(of_row).collect::<Vec<_>>().into()
    }

    /// Refits some parameters by the outer product of their scores, and gives the log-likelihood.
    pub(super) fn fit(mut self, knobs: &[Knob], rows: &[LeftOut]) -> (Self, f64) {
        let mut densities = self.log_densities(rows);
        for _ in 0..MOST_STEPS {
            let Some(step) = self.next_step(knobs, rows, &densities) else { break };
            let tried = (0..=MOST_HALVINGS).map(|halvings| {
                let turn = |own: Self, (&knob, by): (&Knob, &f64)| {
                    own.turned(knob, by / f64::from(1 << halvings))
                };
                let moved = knobs.iter().zip(&step).fold(self, turn);
                (moved, moved.log_densities(rows))
            });
            let Some(better) = { tried }.find(|(_, own)| own.sum() > densities.sum()) else {
                break;
            };
            let gain = better.1.sum() - densities.sum();
            (self, densities) = better;
            if gain < SMALL_GAIN {
                break;
            }
        }
        (self, densities.sum())
    }

    fn next_step(
        &self,
        knobs: &[Knob],
        rows: &[LeftOut],
        densities: &Array1<f64>,
    ) -> Option<Array1<f64>> {
        let mut scores = Array2::zeros((knobs.len(), rows.len()));
        for (mut own, &knob) in scores.outer_iter_mut().zip(knobs) {
            own.assign(&((self.turned(knob, NUDGE).log_densities(rows) - densities) / NUDGE));
        }
        let gradient = scores.sum_axis(Axis(1));
        // A ridge keeps a parameter that no longer matters from leading the step astray.
        let information = scores.dot(&scores.t()) + Array2::<f64>::eye(knobs.len());
        let step = pseudo_inverse(information.view(), 1e-12).ok()?.dot(&gradient);
        let longest = step.fold(LONGEST_STEP, |most, own| most.max(own.abs()));
        (0.5 * step.dot(&gradient) > SMALL_GAIN).then(|| step * (LONGEST_STEP / longest))
    }
}
