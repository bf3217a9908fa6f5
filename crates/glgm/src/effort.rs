//! How closely a fit converges, and how much work it may spend on that.
//!
//! Work is counted in factorisations of the posterior precision, and not in seconds, so that a fit
//! that runs out of it gives the same result on any machine.

use crate::Fitter;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Effort {
    /// The search ends when the squared length of its next step, in standard errors, is below this.
    pub(crate) tolerance: f64,
    /// The budget of factorisations, which is about ten times what an ordinary fit needs.
    pub(crate) factorisations: usize,
    /// Whether this is one block of many, which gives up where a fit of all the data would try
    /// again.
    pub(crate) is_block: bool,
}

impl Effort {
    /// Within a hundredth of a standard error, or a three-hundredth where steps are cheap.
    pub(crate) fn block(fitter: Fitter) -> Self {
        let tolerance = if fitter.propagates() { 1e-4 } else { 1e-5 };
        Self { tolerance, factorisations: 500, is_block: true }
    }

    /// An exact fit is small, and can afford all the digits that are printed.
    pub(crate) fn exact(fitter: Fitter) -> Self {
        let tolerance = if fitter.propagates() { 1e-7 } else { 1e-9 };
        Self { tolerance, factorisations: 1200, is_block: false }
    }

    /// Enough to tell which of several starts leads highest.
    pub(crate) fn scouting(fitter: Fitter) -> Self {
        let tolerance = if fitter.propagates() { 1e-3 } else { 1e-5 };
        Self { tolerance, factorisations: 200, is_block: true }
    }

    /// Within a hundredth of a standard error.
    pub(crate) fn joint() -> Self {
        Self { tolerance: 1e-4, factorisations: 1200, is_block: false }
    }

    /// The same under a cheaper prior, which is given up if it has a long way to go.
    pub(crate) fn sketch() -> Self {
        Self { factorisations: 150, ..Self::joint() }
    }

    /// The same within a twentieth of a standard error, where effects make each step dear. The real
    /// search takes it from there.
    pub(crate) fn sketch_with_effects() -> Self {
        Self { tolerance: 2.5e-3, ..Self::sketch() }
    }
}
