//! The surfaces of a sill and a nugget that vary, as a part of a fit.

use std::borrow::Cow;

use farmer_data::{Dataset, Error};
use farmer_message::{Message, Topic, Warning, message, switch};
use ndarray::Array1;

use super::pilot::{Found, Pilot};
use crate::plan::Plan;
use crate::progress::Observer;
use crate::result::Outcome;
use crate::surfaces::with_surfaces;

/// A coefficient that moves by this many of its standard errors has not moved by chance.
const FAR: f64 = 3.0;

/// The surfaces, or why there are none.
pub(super) struct Learnt(Result<Found, Message>);

impl Learnt {
    /// Learns them, if the plan asks for that.
    pub fn new(plan: &Plan, data: &Dataset, observer: &dyn Observer) -> Option<Self> {
        let response = plan.kind.field().filter(|_| plan.nonstationary)?;
        observer.begin("learning how the variance changes over the map", None);
        let specification = &plan.specification(data);
        let pilot = Pilot { plan, response, specification, observer };
        Some(Self(pilot.learn(data).map_err(|error| match error {
            Error::Input(cause) | Error::NoFit(cause) => cause,
            Error::Table(error) => error.to_string().into(),
        })))
    }

    /// The data with any surfaces that were found.
    pub fn apply<'d>(&self, data: &'d Dataset) -> Cow<'d, Dataset> {
        with_surfaces(data, self.0.as_ref().ok().map(|found| &found.surfaces))
    }

    /// Adds the surfaces to a fit of those data.
    pub fn record(self, data: &Dataset, outcome: &mut Outcome) {
        match (self.0, &mut outcome.parameters) {
            (Ok(found), Some(parameters)) => {
                let warning = found.moved(data.coding.design.names(), &parameters.coefficients);
                parameters.nonstationary = Some(found.surfaces);
                outcome.warn_first_on_best(warning);
            }
            (Ok(_), None) => {}
            (Err(cause), _) => {
                let message = message!("{} had no effect, as {}", switch("nonstationary"), cause);
                outcome.warn_first_on_best([Warning::new(Topic::Method, message)]);
            }
        }
    }
}

impl Found {
    /// If the trend is right, the surfaces change only the weights of its estimate.
    fn moved(&self, names: &[String], coefficients: &Array1<f64>) -> Option<Warning> {
        let all = names.iter().zip(coefficients).zip(&self.stationary);
        let moved = all.filter(|&((_, now), [before, se])| (now - before).abs() > FAR * se);
        let listed: Vec<&str> = moved.map(|((name, _), _)| name.as_str()).collect();
        let message = message!(
            "the surfaces move {} by more than chance, as the quiet parts of the map have most say \
             and their trend is another; add covariates, or report the coefficients of a fit without \
             {}",
            listed.join(", "),
            switch("nonstationary")
        );
        (self.surfaces.varies() && !listed.is_empty()).then(|| Warning::new(Topic::Misfit, message))
    }
}
