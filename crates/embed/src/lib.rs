#![doc = include_str!("../README.md")]

#[doc(hidden)]
pub mod calls;
mod dialect;
mod keywords;
#[doc(hidden)]
pub mod manual;
mod meter;
#[doc(hidden)]
pub mod points;
mod request;
mod task;
mod tidy;

pub use dialect::Dialect;
pub use keywords::{fit_options, names, parse};
#[doc(hidden)]
pub use meter::Meter;
pub use request::{Predicted, Request};
pub use task::Task;
pub use tidy::{Scale, Term, Tidy};
