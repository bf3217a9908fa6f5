//! Counts with their sites and covariates, checked.

use farmer_effects::Effects;
use farmer_linalg::select_rows;
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, Axis};

use crate::Error;
use crate::family::{Binomial, DataModel, Logit, Poisson, Row, Terms};

const MISMATCH: &str = "each site needs one count, one row of covariates and one offset";

/// One count, site and row of covariates for each observation.
#[derive(Debug, Clone)]
pub struct Counts {
    pub(crate) model: &'static dyn DataModel,
    pub(crate) sites: Sites,
    pub(crate) design: Array2<f64>,
    pub(crate) offset: Array1<f64>,
    pub(crate) rows: Vec<Row>,
    pub(crate) effects: Effects,
}

impl Counts {
    /// Successes among trials, of which each row needs at least one.
    pub fn binomial(
        sites: Sites,
        design: Array2<f64>,
        successes: Array1<f64>,
        trials: Array1<f64>,
    ) -> Result<Self, Error> {
        Self::new(&Binomial(Logit), sites, design, successes, trials)
    }

    /// Counts of events.
    pub fn poisson(sites: Sites, design: Array2<f64>, events: Array1<f64>) -> Result<Self, Error> {
        let trials = Array1::ones(sites.len());
        Self::new(&Poisson, sites, design, events, trials)
    }

    /// The rows of any [family](crate::family).
    #[doc(hidden)]
    pub fn new(
        model: &'static dyn DataModel,
        sites: Sites,
        design: Array2<f64>,
        events: Array1<f64>,
        trials: Array1<f64>,
    ) -> Result<Self, Error> {
        let offset = Array1::zeros(sites.len());
        if events.len() != trials.len() {
            return Err(Error::Data(MISMATCH.into()));
        }
        let rows = events.iter().zip(trials).map(|(&y, trials)| Row::among(y, trials)).collect();
        Self { model, sites, design, offset, rows, effects: Effects::default() }.checked()
    }

    /// Marks the rows whose response is only known to lie below its value.
    #[doc(hidden)]
    pub fn with_censored(mut self, censored: &[bool]) -> Self {
        self.rows.iter_mut().zip(censored).for_each(|(row, &flag)| row.is_censored = flag);
        self
    }

    /// Gives the rows smooths and random effects. The model must have a variance for each, and be
    /// fitted whole or jointly, by expectation propagation or Laplace.
    #[doc(hidden)]
    pub fn with_effects(self, effects: Effects) -> Self {
        Self { effects, ..self }
    }

    /// Adds a known term to each row's linear predictor, such as the logarithm of its exposure.
    pub fn with_offset(self, offset: Array1<f64>) -> Result<Self, Error> {
        Self { offset, ..self }.checked()
    }

    fn checked(self) -> Result<Self, Error> {
        let refuse = |message: &str| Err(Error::Data(message.into()));
        let lengths = [self.design.nrows(), self.offset.len(), self.rows.len()];
        if lengths != [self.sites.len(); 3] || self.sites.is_empty() {
            return refuse(MISMATCH);
        }
        let values = self.model.values();
        if !self.design.iter().all(|value| value.abs() < 1e100) {
            return refuse("the covariates must be finite, and below 1e100 in size");
        }
        if !values.is_measurement() && !self.offset.iter().all(|value| value.abs() < 300.0) {
            return refuse(
                "an offset is beyond ±300; an offset is on the scale of the link, so write \
                 offset(log(exposure))",
            );
        }
        for (row, &Row { response, trials, .. }) in self.rows.iter().enumerate() {
            values.check(response, trials).map_err(|fault| Error::in_row(row, fault))?;
            if trials == 0.0 {
                let problem = "there are no trials; drop the row".into();
                return Err(Error::Count { row, trials: true, problem });
            }
        }
        Ok(self)
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        Self {
            model: self.model,
            sites: self.sites.select(rows),
            design: select_rows(self.design.view(), rows),
            offset: self.offset.select(Axis(0), rows),
            rows: rows.iter().map(|&row| self.rows[row]).collect(),
            effects: self.effects.select(rows),
        }
    }

    pub(crate) fn responses(&self) -> Array1<f64> {
        self.rows.iter().map(|row| row.response).collect()
    }

    /// Refuses responses that all lie at one end of their range, or that do not vary at all.
    pub fn check_variation(&self) -> Result<(), Error> {
        let values = self.model.values();
        let all = |holds: &dyn Fn(&Row) -> bool| self.rows.iter().all(holds);
        let cause = match values.floor() {
            Some(0.0) if all(&|row| row.response == 0.0) => "the response is zero in every row",
            Some(1.0) if all(&|row| row.response == 1.0) => "every count above zero is one",
            _ if values.has_trials() && all(&|row| row.response == row.trials) => {
                "every trial is a success"
            }
            _ if all(&|row| row.is_censored) => "every value is below its detection limit",
            _ if !values.is_discrete() && all(&|row| row.response == self.rows[0].response) => {
                "the response is the same in every row"
            }
            _ => return Ok(()),
        };
        Err(Error::Degenerate(cause))
    }
}

/// The terms of a row with `extra` events and as many failures, which keep separated data finite.
pub(crate) fn padded_terms(family: &dyn DataModel, eta: f64, row: Row, extra: f64) -> Terms {
    family.terms(eta, Row::among(row.response + extra, row.trials + 2.0 * extra))
}
