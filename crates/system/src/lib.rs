#![doc = include_str!("../README.md")]

mod memory;
mod output;

pub use memory::{Shortage, has_address_limit, require_memory};
pub use output::{check_writable, write_atomically};
