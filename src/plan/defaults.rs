//! The choices that follow from other options.

use farmer_blockfit::Correction;
use farmer_covariance::Kernel;
use farmer_engine::plan::{EXACT_UP_TO, USUAL_NEIGHBOURS};
use farmer_options::table::Purpose;

use crate::options::{Family, Method, Options};

impl Options {
    /// The method for data at this many locations.
    pub fn method_for(&self, locations: usize) -> Method {
        let asks_for_blocks = || self.given().any(|own| own.scope.purpose == Purpose::Blocks);
        match self.method {
            Some(method) => method,
            None if self.copula => Method::Wcl,
            None if locations <= EXACT_UP_TO && !asks_for_blocks() => Method::Exact,
            None => Method::Farmer,
        }
    }

    /// The method for large data.
    pub(crate) fn chosen_method(&self) -> Method {
        self.method_for(usize::MAX)
    }

    /// The correction that was asked for, or else the method's own.
    pub fn correction(&self) -> Correction {
        self.correction.unwrap_or(self.chosen_method().row().corrections[0])
    }

    /// These options for another method, without those that it does not read.
    pub fn for_method(&self, method: Method) -> Self {
        let mut options = self.clone();
        options.method = Some(method);
        options.correction.take_if(|own| !method.row().corrections.contains(own));
        for option in self.given() {
            let is_of_method = matches!(option.scope.purpose, Purpose::Tuning | Purpose::Blocks);
            if is_of_method && !option.scope.is_read_by(&method.row()) {
                options.reset(option.name);
            }
        }
        options
    }

    /// The neighbours of a site. Where a few of them screen off the rest less well, there are more.
    pub(super) fn site_neighbours(&self) -> usize {
        let screens_poorly = self.has_lasting_field() || self.kernel.contains(&Kernel::Separable);
        let is_gaussian = self.family == Family::Gaussian && self.censored.is_none();
        match is_gaussian {
            _ if self.is_given("neighbours") => self.neighbours,
            true if screens_poorly => 4 * USUAL_NEIGHBOURS,
            true if !self.varying.is_empty() => 2 * USUAL_NEIGHBOURS,
            false if screens_poorly => 2 * USUAL_NEIGHBOURS,
            false if self.vertical_range => 3 * USUAL_NEIGHBOURS,
            _ => USUAL_NEIGHBOURS,
        }
    }

    /// The same where places are visited again and again. Every visit tells of a field that lasts.
    pub(super) fn station_neighbours(&self) -> usize {
        let needs_more = self.has_lasting_field() && !self.is_given("neighbours");
        if needs_more { 4 * USUAL_NEIGHBOURS } else { self.site_neighbours() }
    }

    fn has_lasting_field(&self) -> bool {
        self.time.is_some() && self.kernel.len() + self.varying.len() > 1
    }

    /// The neighbours of a lattice cell.
    pub(super) fn cell_neighbours(&self) -> usize {
        if self.is_given("neighbours") { self.neighbours } else { 4 }
    }
}
