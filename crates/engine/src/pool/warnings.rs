//! Saying when bar, fem and rem cannot be trusted.

use farmer_blockfit::Status;
use farmer_covariance::Parameter;
use farmer_message::{Message, Topic, Warning, message, setting, significant, switch};
use farmer_response::{BlockSummary, Layout};

/// Pooled estimates are suspect once this share of the blocks is in trouble.
const MANY: f64 = 0.05;
/// With less information than this, a log nugget has a standard error above a half.
const VAGUE: f64 = 4.0;

/// What a model can do about blocks that disagree.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Disagreement {
    FitApart,
    /// Its variance could follow the map.
    LetVary,
    /// Its variance already may.
    Allowed,
}

impl Disagreement {
    /// Adds the remedy to a warning that the blocks disagree, or drops that. Others pass as they are.
    pub(super) fn answer(self, mut warning: Warning) -> Option<Warning> {
        let remedy = match self {
            _ if warning.topic != Topic::Heterogeneity => return Some(warning),
            Self::FitApart => "for local values, fit each region alone".into(),
            Self::LetVary => {
                message!("for a variance that follows the map, add {}", switch("nonstationary"))
            }
            Self::Allowed => return None,
        };
        warning.message = message!("{}; {}", warning.message, remedy);
        Some(warning)
    }
}

fn note(message: impl Into<Message>) -> Warning {
    Warning::new(Topic::Pooling, message)
}

fn bias(message: impl Into<Message>) -> Warning {
    Warning::new(Topic::PoolingBias, message)
}

pub(super) fn reason(block: &BlockSummary) -> &str {
    block.message.as_deref().unwrap_or("no reason given")
}

/// How the blocks fared, where that bears on the pooled estimates.
pub(super) fn of_blocks(layout: &Layout, blocks: &[BlockSummary]) -> Vec<Warning> {
    let statuses = [
        Status::Failed,
        Status::NotConverged,
        Status::FewEvents,
        Status::NoRoot,
        Status::Separated,
        Status::UnboundedRange,
        Status::NoSpatialSignal,
    ];
    let of_statuses = statuses.into_iter().filter_map(|status| of_status(status, layout, blocks));
    of_statuses.chain(of_nugget(layout, blocks)).collect()
}

fn of_status(status: Status, layout: &Layout, blocks: &[BlockSummary]) -> Option<Warning> {
    let first = blocks.iter().find(|block| block.status == status)?;
    let count = blocks.iter().filter(|block| block.status == status).count();
    let these = format!("{count} of {} blocks", blocks.len());
    let left_out = format!("and bar, fem and rem leave them out ({})", reason(first));
    let are_many = count as f64 > MANY * blocks.len() as f64;
    let biased = so_biased(layout);
    Some(match status {
        Status::Failed => bias(format!("{these} could not be fitted, {left_out}")),
        Status::NotConverged => bias(format!("{these} did not converge, {left_out}")),
        Status::FewEvents => {
            let source = if blocks.iter().any(BlockSummary::has_covariance) {
                "that of the other blocks"
            } else {
                "a rough guess; larger blocks would do better"
            };
            note(format!(
                "{these} have too few events, or too weak a pattern, for a covariance of their \
                 own; they count towards the coefficients, under {source}"
            ))
        }
        Status::NoRoot => note(format!(
            "the equations of this correction have no solution in {these}, which use the mean \
             correction"
        )),
        Status::Separated => note(format!(
            "the covariates separate the counts in {these}, which Firth's penalty keeps finite"
        )),
        Status::UnboundedRange if are_many => bias(format!(
            "{these} cannot identify the range, only its ratio to the variance, {biased}"
        )),
        Status::NoSpatialSignal if are_many => {
            bias(format!("{these} show no spatial correlation, {biased}"))
        }
        _ => return None,
    })
}

fn so_biased(layout: &Layout) -> String {
    format!("so bar, fem and rem are biased for sigma2 and {}", layout.label(Parameter::Range(0)))
}

fn of_nugget(layout: &Layout, blocks: &[BlockSummary]) -> Option<Warning> {
    let j = layout.position(Parameter::Nugget)?;
    let total = blocks.len();
    let fitted =
        || blocks.iter().filter(|block| block.is_pooled() && block.status != Status::FewEvents);
    let information = |block: &BlockSummary| block.information[[j, j]];
    // A nugget that every block held, as one trial a location asks, was not put at zero by them.
    if fitted().all(|block| information(block) == 0.0 && !block.at_boundary.contains(&j)) {
        return None;
    }
    let at_zero = fitted().filter(|block| information(block) == 0.0).count();
    if at_zero as f64 > MANY * total as f64 {
        return Some(bias(format!(
            "{at_zero} of {total} blocks put the nugget at zero and say nothing of its logarithm, \
             so bar, fem and rem are biased upwards for tau2"
        )));
    }
    let vague = fitted().filter(|block| information(block) < VAGUE).count();
    let finding =
        "most blocks can barely tell the nugget from zero, so bar, fem and rem are biased for tau2";
    (2 * vague > total).then(|| bias(finding))
}

/// Whether some blocks have no events, which a population-averaged model cannot weigh.
pub(crate) fn of_empty_blocks(count: usize, total: usize) -> Option<Warning> {
    (count > 0).then(|| {
        bias(message!(
            "the response is all zero in {count} of {total} blocks, so bar, fem and rem are biased \
             for the mean of the population; use blocks large enough that none is all zero, or {}",
            setting("method", "exact")
        ))
    })
}

/// Whether correlation reaches too far for blocks this far apart.
pub(crate) fn of_reach(layout: &Layout, practical_range: f64, spacing: f64) -> Option<Warning> {
    (spacing > 0.0 && practical_range > spacing / 3.0).then(|| {
        bias(format!(
            "the practical range ({} or more) is not small beside a block (about {} across), {} \
             and their intervals cannot be trusted",
            significant(practical_range, 3),
            significant(spacing, 3),
            so_biased(layout)
        ))
    })
}
