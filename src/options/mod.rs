//! What the user wrote.

mod list;
mod models;
mod smoothness;
mod words;

pub use list::{OPTIONS, Options};
pub use models::model_kind;
pub use smoothness::Smoothness;
pub use words::{Family, Link, Method};
