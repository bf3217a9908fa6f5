//! The results in the form in which they are published: as Rust types, as JSON and in print.

mod block;
mod criteria;
mod fit;
mod fitted;
mod matrix;
mod posterior;
mod summary;

pub use block::{Block, BlockSet};
pub use criteria::Criteria;
pub use farmer_engine::result::{Term, TermKind};
pub use fit::Fit;
pub use fitted::Fitted;
pub use posterior::Posterior;
