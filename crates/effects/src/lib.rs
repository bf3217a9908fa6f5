#![doc = include_str!("../README.md")]

mod columns;
mod exact;
mod gradients;
mod integral;
mod panel;
mod posterior;
mod probed;
mod scaled;
mod scheme;

pub use columns::{Effects, Term};
pub use integral::{Integral, Parts};
pub use panel::{Fields, Panel, Working};
pub use posterior::Posterior;
pub use scheme::{PROBING_NOISE, Scheme, Thoroughness};
