//! Sites, neighbour search, orderings, partitions and block adjacency

mod error;
mod frame;
mod lattice;
mod locations;
mod sites;

pub use error::{Error, Result};
pub use frame::{EARTH_RADIUS_KM, Frame};
pub use locations::Locations;
pub use sites::Sites;
