//! Rows as numbers.

use farmer_effects::Effects;
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};
use serde::{Deserialize, Serialize};

use crate::error::Result;

/// What is known of each of some rows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Rows {
    /// Where they lie, with the covariates of any varying coefficients, and any known errors.
    pub sites: Sites,
    /// The design matrix.
    pub matrix: Array2<f64>,
    /// The columns of any smooths and random effects.
    pub effects: Effects,
    /// The sum of the formula's offsets.
    pub offset: Array1<f64>,
    /// The response. It is empty for rows that are only to be predicted.
    pub response: Array1<f64>,
    /// The trials, if a column holds them.
    pub trials: Option<Array1<f64>>,
    /// In a censored model, whether each response is only a limit that the value lies below.
    pub censored: Option<Vec<bool>>,
}

impl Rows {
    /// Rows that are only to be predicted.
    pub fn targets(sites: Sites, matrix: Array2<f64>, offset: Array1<f64>) -> Self {
        let (effects, response) = (Effects::default(), Array1::zeros(0));
        Self { sites, matrix, effects, offset, response, trials: None, censored: None }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.sites.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The trials of each row: one, unless a column holds them.
    pub fn trials(&self) -> Array1<f64> {
        self.trials.clone().unwrap_or_else(|| Array1::ones(self.len()))
    }

    /// Whether the response of a row is only a limit.
    pub fn is_censored(&self, row: usize) -> bool {
        self.censored.as_ref().is_some_and(|flags| flags[row])
    }

    /// The response less the offset.
    pub fn net_response(&self) -> Array1<f64> {
        &self.response - &self.offset
    }

    /// Each row's linear predictor without the field.
    pub fn trend(&self, coefficients: &Array1<f64>) -> Array1<f64> {
        self.matrix.dot(coefficients) + &self.offset
    }

    /// Some of the rows, by position.
    pub fn select(&self, rows: &[usize]) -> Self {
        let observed = if self.response.is_empty() { &[] } else { rows };
        Self {
            sites: self.sites.select(rows),
            matrix: self.matrix.select(Axis(0), rows),
            effects: self.effects.select(rows),
            offset: self.offset.select(Axis(0), rows),
            response: self.response.select(Axis(0), observed),
            trials: self.trials.as_ref().map(|trials| trials.select(Axis(0), rows)),
            censored: self.censored.as_ref().map(|flags| rows.iter().map(|&i| flags[i]).collect()),
        }
    }

    /// The rows of one or more parts, in order. They have no effects and no attributes.
    pub fn stack(parts: &[&Self]) -> Result<Self> {
        let chain = |column: fn(&Self) -> Option<&Array1<f64>>| -> Array1<f64> {
            parts.iter().filter_map(|part| column(part)).flatten().copied().collect()
        };
        let flags: Option<Vec<&[bool]>> =
            parts.iter().map(|part| part.censored.as_deref()).collect();
        Ok(Self {
            sites: stack_sites(parts.iter().map(|part| &part.sites))?,
            matrix: stack_matrices(parts.iter().map(|part| part.matrix.view())),
            effects: Effects::default(),
            offset: chain(|part| Some(&part.offset)),
            response: chain(|part| Some(&part.response)),
            trials: parts[0].trials.is_some().then(|| chain(|part| part.trials.as_ref())),
            censored: flags.map(|flags| flags.concat()),
        })
    }

    /// Whether rows that share a location always share a response too, as rows that were pasted
    /// twice do.
    pub fn are_copies(&self) -> bool {
        let locations = self.sites.locations();
        (0..locations.len()).all(|location| {
            let rows = locations.rows(location);
            rows.iter().all(|&row| self.response[row] == self.response[rows[0]])
        })
    }
}

/// One or more matrices of the same width, each below the last.
pub fn stack_matrices<'a>(parts: impl Iterator<Item = ArrayView2<'a, f64>>) -> Array2<f64> {
    concatenate(Axis(0), &parts.collect::<Vec<_>>()).expect("the parts have the same width")
}

/// The sites of one or more parts, in order.
pub fn stack_sites<'a>(parts: impl Iterator<Item = &'a Sites>) -> Result<Sites> {
    Ok(Sites::new(stack_matrices(parts.map(Sites::points)))?)
}
