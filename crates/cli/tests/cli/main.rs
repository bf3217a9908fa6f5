//! The `farmer` command, run as a user runs it.
//!
//! The tests that are marked as ignored read public data sets from the folder that `FARMER_DATA`
//! names: `FARMER_DATA=… cargo test --test cli -- --include-ignored`. A few others need Chromium or
//! GDAL's `gdalinfo`.

mod assess;
mod cases;
mod censoring;
mod combine;
mod counts;
mod determinism;
mod everywhere;
mod families;
mod file_cases;
mod files;
mod formats;
mod gis_files;
mod grid;
mod hard_data;
mod json;
mod lattice;
mod limits;
mod locations;
mod manual;
mod marginal;
mod methods;
mod misfit;
mod models;
mod nonstationary;
mod owners;
mod page;
mod posterior;
mod predict;
mod presence;
mod rasters;
mod reference;
mod refusals;
mod regions;
mod scales;
mod sheet;
mod spacetime;
mod support;
mod terms;
mod totals;
mod warnings;
