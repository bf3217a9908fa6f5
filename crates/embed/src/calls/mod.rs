//! All that the Python and the R package ask of farmer, through one door.
//!
//! A binding describes a [`Call`]. Preparing it checks the options and copies the columns that they need,
//! on the caller's thread. The [`Work`] can then run on any other, and gives a [`Reply`].

mod call;
mod data;
mod fitting;
mod inspection;
mod naming;
mod prediction;
mod reply;
mod verbs;

pub use call::{Call, Context, Work};
pub use data::{Data, lend, loose_matches};
pub use farmer_gis::raster::Lent;
pub use farmer_maps::Elsewhere;
pub(crate) use prediction::each_target;
pub use prediction::of_each_target;
pub use reply::Reply;
