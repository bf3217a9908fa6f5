//! The library, from a table to a fit, a saved model and its predictions.

mod invariance;
mod released;
mod saving;
mod support;
mod sweep;
mod tiles;
