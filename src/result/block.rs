//! The summary of a block, as it passes between programs.

use farmer_blockfit::Status;
use farmer_meta::{MonteCarlo, Summary};
use farmer_response::BlockSummary;
use serde::de::Unexpected;
use serde::{Deserialize, Deserializer, Serialize};

use super::matrix::{from_rows, to_rows};
use crate::support::{Error, Result};

/// One block's summary, as `fit --json` writes it and `combine` reads it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Block {
    /// Its number of rows.
    #[serde(default, deserialize_with = "count")]
    pub n: usize,
    /// The regions that it was made from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// Its centre, in the user's coordinates.
    pub centroid: Vec<f64>,
    /// The adjacent blocks, counted from 0.
    #[serde(default, deserialize_with = "counts")]
    pub neighbours: Vec<usize>,
    /// How its fit ended.
    #[serde(default = "converged")]
    pub status: Status,
    /// Why its search stopped, if not at a solution of its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// The steps that its fit took.
    #[serde(default, deserialize_with = "count")]
    pub iterations: usize,
    /// The parameters, counted from 0, that it estimates on the edge of their domain.
    #[serde(default, skip_serializing_if = "Vec::is_empty", deserialize_with = "counts")]
    pub at_boundary: Vec<usize>,
    /// The error that its random draws add, if it made any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub monte_carlo: Option<MonteCarlo>,
    /// A solution of its equations; `None` only where the row of `information` is zero.
    pub estimate: Vec<Option<f64>>,
    /// Its information matrix, by rows.
    pub information: Vec<Vec<f64>>,
}

/// Block summaries to be pooled. The JSON of a [`Fit`](crate::Fit) reads as one.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockSet {
    /// The names of the parameters. If empty, they are `theta1`, `theta2` and so on.
    #[serde(default)]
    pub names: Vec<String>,
    /// How many of them are coefficients, which come first. If not given, the names decide.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub n_coefficients: Option<usize>,
    /// Whether the centroids are longitude and latitude.
    #[serde(default)]
    pub lonlat: bool,
    /// If a centroid ends with its time, the distance that stands for one unit of that.
    #[serde(default)]
    pub time_scale: Option<f64>,
    /// The blocks.
    pub blocks: Vec<Block>,
}

impl BlockSet {
    /// Adds the blocks of another set, none of which is adjacent to any of these.
    ///
    /// # Errors
    /// Both must have the same parameters, and the same kind of coordinates.
    pub fn join(mut self, other: Self) -> Result<Self> {
        if self.names != other.names {
            return Err(Error::Input(format!(
                "its parameters are {}, and not {}; fit one model, with the same levels, to all the \
                 data",
                other.names.join(", "),
                self.names.join(", ")
            )));
        }
        if (self.lonlat, self.time_scale) != (other.lonlat, other.time_scale) {
            return Err(Error::input(
                "its centroids differ from the others' in lonlat or time_scale",
            ));
        }
        let first = self.blocks.len();
        self.blocks.extend(other.blocks.into_iter().map(|block| block.after(first)));
        Ok(self)
    }
}

impl Block {
    /// The estimate and information, checked.
    pub fn summary(&self) -> Result<Summary> {
        Ok(self.clone().into_arrays()?.checked()?)
    }

    /// Whether it counts in bar, fem and rem. One whose search did not converge does not.
    pub fn is_pooled(&self) -> bool {
        BlockSummary::counts(self.status)
    }

    /// The same in a list that has so many other blocks first.
    pub(crate) fn after(mut self, others: usize) -> Self {
        self.neighbours.iter_mut().for_each(|own| *own = own.saturating_add(others));
        self
    }

    pub(crate) fn from_arrays(own: BlockSummary) -> Self {
        Self {
            n: own.rows,
            label: own.label,
            centroid: own.centroid,
            neighbours: own.neighbours,
            status: own.status,
            message: own.message,
            iterations: own.iterations,
            at_boundary: own.at_boundary,
            monte_carlo: own.monte_carlo,
            estimate: own
                .estimate
                .iter()
                .map(|&value| value.is_finite().then_some(value))
                .collect(),
            information: to_rows(&own.information),
        }
    }

    pub(crate) fn into_arrays(self) -> Result<BlockSummary> {
        let size = self.estimate.len();
        let information = from_rows(&self.information, size).ok_or_else(|| {
            Error::Input(format!(
                "its information must be a {size} × {size} matrix, to match its estimate"
            ))
        })?;
        Ok(BlockSummary {
            rows: self.n,
            label: self.label,
            centroid: self.centroid,
            neighbours: self.neighbours,
            status: self.status,
            message: self.message,
            iterations: self.iterations,
            at_boundary: self.at_boundary,
            monte_carlo: self.monte_carlo,
            estimate: self.estimate.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
            information,
        })
    }
}

fn converged() -> Status {
    Status::Converged
}

/// A whole number, which software that keeps all numbers as floats writes as `250.0`.
fn whole<E: serde::de::Error>(value: f64) -> Result<usize, E> {
    let count = value as usize;
    let refusal = || E::invalid_value(Unexpected::Float(value), &"a whole number from 0");
    (count as f64 == value).then_some(count).ok_or_else(refusal)
}

fn count<'de, D: Deserializer<'de>>(from: D) -> Result<usize, D::Error> {
    whole(f64::deserialize(from)?)
}

fn counts<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<usize>, D::Error> {
    Vec::deserialize(from)?.into_iter().map(whole).collect()
}
