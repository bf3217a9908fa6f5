//! What a fit finds, and its tables.

mod lines;
mod outcome;
mod tables;
mod terms;
mod variation;

pub use lines::{block_lines, monte_carlo_lines, pair_lines};
pub use outcome::{COMMON, Drawn, EXACT, JOINT, Outcome, POOLED, POSTERIOR, REM, VECCHIA};
pub use tables::{
    FieldModel, estimate_rows, heterogeneity_rows, pooled_rows, posterior_rows, term_rows,
};
pub(crate) use terms::effect_terms;
pub use terms::{Term, TermKind, fixed_terms};
pub use variation::variation_rows;
