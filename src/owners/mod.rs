//! One fit between owners who keep their own rows.
//!
//! Each owner turns its table into a [`Summary`], and [`combine`] makes of those the [`Current`]
//! estimate. In every later round the owners [summarise at](summarise_at) that, until the `common`
//! estimate has converged. Both types serialise, and the manual says exactly what they reveal.
//!
//! ```
//! use farmer::owners::{combine, summarise, summarise_at};
//! use farmer::{Options, Simulation};
//!
//! let table = Simulation::standard(1000).draw(1)?.table()?;
//! let east = table.numbers("east")?;
//! let half = |is_west: bool| Vec::from_iter((0..1000).filter(|&row| (east[row] < 3.0) == is_west));
//! let owners = [("west", table.select(&half(true))), ("east", table.select(&half(false)))];
//!
//! let options = Options::new("y ~ x", &["east", "north"]);
//! let first = owners.iter().map(|(name, rows)| Ok(summarise(rows, name, &options, &[])?.summary));
//! let mut combined = combine(&first.collect::<farmer::Result<Vec<_>>>()?)?;
//! while !combined.next.has_converged() {
//!     let at = &combined.next;
//!     let scores = owners.iter().map(|(name, rows)| Ok(summarise_at(rows, name, at)?.summary));
//!     combined = combine(&scores.collect::<farmer::Result<Vec<_>>>()?)?;
//! }
//! assert_eq!(combined.fit.recommended, "common");
//! # Ok::<(), farmer::Error>(())
//! ```

mod agreement;
mod combine;
mod exchange;
mod summarise;

pub use combine::{Combined, combine};
pub use exchange::{Current, Summary};
pub use summarise::{Summarised, summarise, summarise_at};
