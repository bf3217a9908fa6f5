//! `farmer._native`, the compiled part of the Python package. `python/farmer/_native.pyi` has its
//! types.

mod call;
mod cluster;
mod convert;
mod model;
mod points;
mod run;

#[pyo3::pymodule(name = "_native")]
mod native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::call::{call, keywords_of};
    #[pymodule_export]
    use crate::cluster::{Tiled, pack, unpack, work};
    #[pymodule_export]
    use crate::convert::{find_columns, loose_matches};
    #[pymodule_export]
    use crate::model::{Fit, Model, Options, write_text};
    #[pymodule_export]
    use crate::points::{places, reproject, system, wkt};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Has every later message name options as Python's keywords.
    #[pyfunction]
    fn speak_python() {
        farmer_embed::Dialect::Python.adopt();
    }

    /// Runs the command, in a process that does nothing else.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<OsString>) -> u8 {
        py.detach(|| farmer_cli::main(arguments))
    }
}
