//! What a prediction is asked for, and what it gives.

use farmer_engine::map::{Predicted, Request};
use farmer_options::choice;
use ndarray::Array1;
use serde::{Deserialize, Serialize};

use crate::support::Error;

choice! {
    /// What is predicted.
    #[derive(Default)]
    Target, "target", Error {
        /// A new measurement, with its own error.
        #[default]
        Observation = "observation",
        /// The surface x′β + S itself.
        Signal = "signal",
    }
}

choice! {
    /// The scale on which predictions are given.
    #[derive(Default)]
    PredictScale, "scale", Error {
        /// That of the formula's response, such as `log(y)`.
        #[default]
        Model = "model",
        /// That of the column from which the response was computed, such as `y`.
        Response = "response",
    }
}

/// The options of a prediction. Each field is the option of `farmer predict` with the same name.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PredictOptions {
    /// What is predicted.
    pub target: Target,
    /// A threshold, for the probability of exceeding it.
    pub exceeds: Option<f64>,
    /// How many observations are chosen for each target. By default small data are used whole, and
    /// otherwise close targets share 112, or 224 for counts, which is faster.
    pub neighbours: Option<usize>,
    /// For a family with a link, describes the linear predictor in place of the response.
    pub latent: bool,
    /// For a model of a rate, applies each target's offset, to turn that into a count or an amount.
    pub with_offset: bool,
    /// The probability of the intervals; 0.95 by default.
    pub level: Option<f64>,
    /// The scale of the mean, the standard deviation, the interval, the threshold and the draws.
    pub scale: PredictScale,
    /// One part of the linear predictor, in place of the response: `field`, `lasting`, a varying
    /// coefficient, or a term such as `s(depth)` or `(1|village)`.
    pub component: Option<String>,
}

impl PredictOptions {
    pub(crate) fn request(&self) -> Request {
        let Self { target, exceeds, neighbours, latent, with_offset, level, scale, .. } = *self;
        Request {
            of_signal: target == Target::Signal,
            exceeds,
            neighbours,
            latent,
            with_offset,
            level,
            undoes_transform: scale == PredictScale::Response,
            component: self.component.clone(),
            ..Request::default()
        }
    }
}

/// Predictions for the rows of a table that have no missing value.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Predictions {
    /// Those rows, in order. Every other field has one entry for each.
    pub rows: Vec<usize>,
    /// The predictive mean.
    pub mean: Array1<f64>,
    /// The predictive standard deviation.
    pub sd: Array1<f64>,
    /// The lower end of the interval.
    pub lower: Array1<f64>,
    /// Its upper end.
    pub upper: Array1<f64>,
    /// The probability of exceeding the threshold, if there is one.
    pub p_exceeds: Option<Array1<f64>>,
}

impl Predictions {
    pub(crate) fn new(rows: Vec<usize>, predicted: Predicted) -> Self {
        let [mean, sd, lower, upper] = predicted.columns;
        Self { rows, mean, sd, lower, upper, p_exceeds: predicted.exceedance }
    }

    /// What to say if only some of so many `rows` were `predicted`.
    pub fn warning(predicted: usize, rows: usize) -> Option<String> {
        let empty = rows.saturating_sub(predicted);
        (empty > 0).then(|| {
            format!("{empty} of {rows} rows have a missing value, and an empty prediction")
        })
    }

    /// Every field but the rows, with its name, in the order of `farmer predict`.
    pub fn columns(&self) -> impl Iterator<Item = (&'static str, &Array1<f64>)> {
        let always = [
            ("mean", &self.mean),
            ("sd", &self.sd),
            ("lower", &self.lower),
            ("upper", &self.upper),
        ];
        always.into_iter().chain(self.p_exceeds.iter().map(|shares| ("p_exceeds", shares)))
    }
}
