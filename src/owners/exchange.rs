//! What passes between the owners and whoever combines their summaries. `docs/owners.md` lists every
//! field, so that an owner knows what it gives away.

use farmer_data::Coding;
use farmer_engine::plan::{Estimator, Farmer, Plan};
use farmer_meta::Rounds;
use farmer_response::{BlockScore, FieldResponse};
use farmer_spatial::Frame;
use farmer_table::{Formula, Levels};
use serde::{Deserialize, Serialize};

use crate::data::Template;
use crate::options::{Method, Options};
use crate::plan::resolve;
use crate::result::Block;
use crate::support::{Error, Result};

/// The version of both layouts.
pub(super) const FORMAT: u32 = 1;

/// What one owner sends in one round.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub(super) farmer_summary: u32,
    pub(super) owner: Owner,
    pub(super) contents: Contents,
    /// What messages call it, if not by its owner.
    #[serde(skip)]
    source: Option<String>,
}

/// Who holds some rows, and how many.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Owner {
    pub name: String,
    pub rows: usize,
    pub locations: usize,
    pub blocks: usize,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Contents {
    /// Before the first round, each block is fitted by itself.
    Fits {
        model: Box<Agreed>,
        /// The distance across the owner's sites, to two digits.
        extent: f64,
        blocks: Vec<Block>,
    },
    /// In a round, each is scored.
    Scores { at: Box<Current>, blocks: Vec<ScoredBlock> },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct ScoredBlock {
    /// In the user's coordinates.
    pub centroid: Vec<f64>,
    #[serde(flatten)]
    pub found: Found,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Found {
    Scored(Box<BlockScore>),
    Failed(String),
}

/// The model, on which all the owners must agree.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Agreed {
    pub options: Options,
    pub levels: Levels,
}

/// The estimate so far, which goes back to every owner.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Current {
    pub(super) farmer_estimate: u32,
    pub(super) model: Agreed,
    pub(super) frame: Frame,
    /// In the order of their blocks.
    pub(super) owners: Vec<Owner>,
    /// About the distance across all their sites.
    pub(super) extent: f64,
    pub(super) rounds: Rounds,
}

impl Summary {
    pub(super) fn new(owner: Owner, contents: Contents) -> Self {
        Self { farmer_summary: FORMAT, owner, contents, source: None }
    }

    /// The same with a name for messages, such as that of its file.
    #[must_use]
    pub fn called(self, source: &str) -> Self {
        Self { source: Some(source.into()), ..self }
    }

    pub(super) fn source(&self) -> String {
        self.source.clone().unwrap_or_else(|| format!("the summary of {}", self.owner.name))
    }

    /// The round that it belongs to. Round 0 has the fits from which the others start.
    pub fn round(&self) -> usize {
        match &self.contents {
            Contents::Fits { .. } => 0,
            Contents::Scores { at, .. } => at.next_round(),
        }
    }

    pub(super) fn model(&self) -> &Agreed {
        match &self.contents {
            Contents::Fits { model, .. } => model,
            Contents::Scores { at, .. } => &at.model,
        }
    }
}

impl Current {
    /// The options that the owners have agreed on.
    pub fn options(&self) -> &Options {
        &self.model.options
    }

    /// The round whose summaries are to be made at this estimate.
    pub fn next_round(&self) -> usize {
        self.rounds.count().saturating_add(1)
    }

    /// Whether another round would move it by less than a tenth of a standard error.
    pub fn has_converged(&self) -> bool {
        self.rounds.has_converged()
    }
}

/// Refuses a layout of a later version. Messages call it `source`.
pub(super) fn check_format(format: u32, source: &str) -> Result<()> {
    if format != FORMAT {
        return Err(Error::Input(format!("{source} is from a newer farmer; upgrade this one")));
    }
    Ok(())
}

/// The options with the method that owners use, if they can be fitted in parts.
pub(super) fn by_blocks(options: &Options) -> Result<Options> {
    options.validate_for_parts("between owners")?;
    let mut options = options.clone();
    options.method = Some(Method::Farmer);
    // Owners decide for themselves when to stop.
    options.rounds = Some(1);
    options
        .validate()
        .map_err(|error| Error::Input(format!("owners fit by rounds of scores, and {error}")))?;
    Ok(options)
}

impl Agreed {
    /// The model for sites in this frame. It has no use for their bounds.
    pub fn template(&self, frame: Frame) -> Result<Template> {
        let options = by_blocks(&self.options)?;
        let columns = resolve(&options)?.columns;
        let design = self.levels.clone().design(&Formula::parse(&columns.formula)?)?;
        let bounds = vec![[0.0; 2]; columns.coords.len()];
        Ok(Template { options, coding: Coding { columns, design, frame, bounds } })
    }
}

/// The response and the settings of a plan that is [by blocks](by_blocks).
pub(super) fn parts_of(plan: &Plan) -> Result<(&dyn FieldResponse, &Farmer)> {
    match (plan.kind.field(), &plan.estimator) {
        (Some(response), Estimator::Farmer(farmer)) => Ok((response, farmer)),
        _ => Err(Error::input("this model is not available between owners")),
    }
}
