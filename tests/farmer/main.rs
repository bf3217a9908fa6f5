//! The library, from a table to a fit, a saved model and its predictions.

mod combinations;
mod common;
mod composite;
mod families;
mod forecasts;
mod imports;
mod invariance;
mod nonstationary;
mod options_page;
mod posterior;
mod quadrature;
mod released;
mod saving;
mod support;
mod sweep;
mod terms;
mod textbook;
mod tiles;
