#![doc = include_str!("../README.md")]

mod attributes;
mod bundles;
mod error;
mod extent;
mod frame;
mod index;
mod lattice;
mod locations;
mod neighbours;
mod order;
mod partition;
mod search;
mod sector;
mod sites;
mod tree;

#[doc(hidden)]
pub use attributes::Scaled;
pub use bundles::arrange_in_bundles;
pub use error::{Error, Result};
pub use extent::Extent;
pub use frame::{Bearing, Frame};
pub use index::{Cell, SiteIndex};
pub use locations::Locations;
pub use neighbours::Neighbours;
pub use order::{max_min_gaps, max_min_order, max_min_positions};
pub use partition::{Partition, tiling};
pub use sites::{EARTH_RADIUS_KM, Sites};
