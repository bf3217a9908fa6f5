//! Fitting data that no one process holds.
//!
//! The rows are shuffled into spatial tiles of whole blocks, and only summaries come back. This
//! module says what is to be computed, as pure functions from bytes to bytes. A [`Cluster`] decides
//! where, moves the bytes, and computes again what it has lost. The Python package implements that
//! with Dask, and [`InProcess`] is the simplest there can be.
//!
//! ```
//! use farmer::table::Column;
//! use farmer::tiles::{InProcess, Tiled, pack};
//! use farmer::{Options, Simulation};
//!
//! let data = Simulation::standard(4000).draw(1)?;
//! let part = |rows: std::ops::Range<usize>| {
//!     let columns = data.columns.iter().map(|(name, all)| {
//!         (name.clone(), Column::Numbers(rows.clone().map(|row| all[row]).collect()))
//!     });
//!     InProcess::hold(pack("the simulation", rows.start, columns.collect()))
//! };
//! let options = Options::new("y ~ x", &["east", "north"]);
//! let tiled = Tiled::new(&InProcess, &[part(0..2500), part(2500..4000)], &options, None)?;
//! assert_eq!(tiled.fit(&InProcess)?.recommended, "joint");
//! # Ok::<(), farmer::Error>(())
//! ```

mod blocks;
mod cluster;
mod coding;
mod dispatch;
mod exchange;
mod fit;
mod gather;
mod halo;
mod joint;
mod order;
mod predict;
mod rounds;
mod shuffle;
mod tiled;
mod wire;

pub use cluster::{Cluster, Handle};
pub use coding::pack;
pub use dispatch::{InProcess, work};
pub use predict::unpack;
pub use tiled::Tiled;
