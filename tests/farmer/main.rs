//! The library, from a table to a fit, a saved model and its predictions.

mod combinations;
mod families;
mod forecasts;
mod imports;
mod invariance;
mod options_page;
mod quadrature;
mod released;
mod saving;
mod support;
mod sweep;
mod terms;
mod tiles;
