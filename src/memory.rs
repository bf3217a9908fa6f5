//! Refusing work that the machine has no room for, before it starts.

use sysinfo::System;

use crate::{Error, Result};

/// Needs below this are not worth asking the system about.
const TRIVIAL: f64 = 2e8;

/// Fails with `remedy` if `work` needs more bytes than are free.
pub(crate) fn require(bytes: f64, work: &str, remedy: &str) -> Result<()> {
    if bytes < TRIVIAL {
        return Ok(());
    }
    let mut system = System::new();
    system.refresh_memory();
    let limit = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
    let free = system.available_memory().min(limit) as f64;
    // A system that reports nothing gets the benefit of the doubt, up to what no machine has.
    if bytes > if free > 0.0 { free } else { 1e12 } {
        let (needed, free) = (bytes / 1e9, free / 1e9);
        return Err(Error::Input(format!(
            "{work} needs about {needed:.1} GB of memory, and {free:.1} GB is free; {remedy}"
        )));
    }
    Ok(())
}
