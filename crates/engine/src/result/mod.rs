//! What a fit finds, and its tables.

mod lines;
mod outcome;
mod tables;
mod terms;
mod variation;

pub use lines::{block_lines, monte_carlo_lines, pair_lines};
pub use outcome::{COMMON, EXACT, JOINT, Outcome, POOLED, REM, VECCHIA};
pub use tables::{FieldModel, estimate_rows, heterogeneity_rows, pooled_rows, term_rows};
pub(crate) use terms::effect_terms;
pub use terms::{Term, TermKind, fixed_terms};
pub use variation::variation_rows;
