//! The warnings of a prediction whose targets come in many tables.

use farmer::{Predictor, Table};

/// No more than this many different warnings are kept.
const MOST: usize = 12;

/// Each different warning, in the order in which it was met.
#[derive(Debug, Default)]
pub struct Remarks {
    found: Vec<String>,
    /// The warning that no target is near the data, if some table had it.
    far: Option<String>,
    is_any_near: bool,
}

impl Remarks {
    /// Those of one table of targets.
    pub fn of(predictor: &Predictor, table: &Table) -> Self {
        let far = predictor.out_of_reach(table);
        let mut own = Self { is_any_near: far.is_none() && table.rows() > 0, far, found: vec![] };
        own.extend(table.notes().iter().cloned().chain(predictor.warnings(table)));
        own
    }

    /// Adds some warnings.
    pub fn extend(&mut self, warnings: impl IntoIterator<Item = String>) {
        for warning in warnings {
            if self.found.len() < MOST && !self.found.contains(&warning) {
                self.found.push(warning);
            }
        }
    }

    /// Adds those of later tables.
    pub fn merge(&mut self, later: Self) {
        self.extend(later.found);
        self.far = self.far.take().or(later.far);
        self.is_any_near |= later.is_any_near;
    }

    /// The warnings. That no target is near the data holds only if it held for every table.
    pub fn finish(mut self) -> Vec<String> {
        self.found.retain(|own| !(self.is_any_near && Some(own) == self.far.as_ref()));
        self.found
    }
}
