//! Checking all that can be checked without the data.

use farmer_data::System;
use farmer_engine::plan::Plan;
use farmer_message::{Message, option, setting, switch};
use farmer_options::Combination;

use super::resolve::resolve;
use super::values;
use crate::options::{Family, Method, Options};
use crate::support::{Error, Result};

/// The plan of these options, if they make sense.
pub(crate) fn checked_plan(options: &Options) -> Result<Plan> {
    check(options).map_err(Error::input)?;
    options.crs.as_deref().map(System::parse).transpose()?;
    resolve(options)
}

fn check(options: &Options) -> Result<(), Message> {
    values::check_axes(options)?;
    values::check_sizes(options)?;
    values::check_block_shape(options)?;
    combination(options)?.check()?;
    values::check_posterior(options)?;
    values::check_model(options)?;
    values::check_trials(options)?;
    values::check_family_parameters(options)
}

fn combination(options: &Options) -> Result<Combination, Message> {
    Ok(Combination {
        kind: options.model()?,
        model: match options.family {
            _ if options.copula => switch("copula"),
            Family::Gaussian if options.censored.is_some() => option("censored"),
            Family::Poisson if options.hurdle => switch("hurdle"),
            family => setting("family", family),
        },
        link: options.chosen_link().to_string(),
        method: options.chosen_method().row(),
        fitter: options.fitter,
        correction: options.correction,
        has_time: options.time.is_some(),
        has_lasting_field: options.time.is_some() && options.kernel.len() > 1,
        effect: options.parsed_formula().and_then(|own| own.first_effect()),
        given: options.given().collect(),
    })
}

impl Options {
    /// Checks all that can be checked without the data.
    pub fn validate(&self) -> Result<()> {
        checked_plan(self).map(drop)
    }

    /// Refuses an option that none of these methods reads.
    pub fn validate_for(&self, methods: &[Method]) -> Result<()> {
        let rows: Vec<_> = methods.iter().map(|method| method.row()).collect();
        combination(self).and_then(|own| own.check_methods(&rows)).map_err(Error::input)
    }

    /// Refuses what a cluster cannot fit, and all that [`validate`](Self::validate) refuses.
    pub fn validate_for_cluster(&self) -> Result<()> {
        self.validate_for_parts("on a cluster")
    }

    /// The same for any data in parts, which lie in this `place`.
    pub(crate) fn validate_for_parts(&self, place: &str) -> Result<()> {
        self.validate()?;
        let crs = self.crs.as_deref().map(System::parse).transpose()?;
        if let Some(crs) = crs.filter(|own| own.is_geographic() != self.lonlat) {
            let remedy = if self.lonlat { "leave out" } else { "add" };
            return Err(Error::Input(format!(
                "the data are in {crs}, so {remedy} {}",
                switch("lonlat")
            )));
        }
        let formula = self.parsed_formula();
        let dot = formula.as_ref().filter(|own| own.has_dot()).map(|_| "`.`".into());
        if let Some(term) = formula.and_then(|own| own.term_needing_all_rows()).or(dot) {
            return Err(Error::Input(format!(
                "the term {term} is not available {place}; write it out as columns of the \
                 data, or fit in one process"
            )));
        }
        combination(self).and_then(|own| own.check_parts_in(place)).map_err(Error::input)
    }
}
