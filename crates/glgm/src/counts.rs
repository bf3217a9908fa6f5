//! Counts with their sites and covariates, checked.

use farmer_linalg::select_rows;
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, Axis};

use crate::Error;
use crate::family::{Binomial, DataModel, Logit, Poisson, Terms};

/// One count, site and row of covariates for each observation.
#[derive(Debug, Clone)]
pub struct Counts {
    pub(crate) model: &'static dyn DataModel,
    pub(crate) sites: Sites,
    pub(crate) design: Array2<f64>,
    pub(crate) offset: Array1<f64>,
    pub(crate) events: Array1<f64>,
    /// Ones for a family without trials.
    pub(crate) trials: Array1<f64>,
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
        Self { model, sites, design, offset, events, trials }.checked()
    }

    /// Adds a known term to each row's linear predictor, such as the logarithm of its exposure.
    pub fn with_offset(self, offset: Array1<f64>) -> Result<Self, Error> {
        Self { offset, ..self }.checked()
    }

    fn checked(self) -> Result<Self, Error> {
        let refuse = |message: &str| Err(Error::Data(message.into()));
        let lengths =
            [self.design.nrows(), self.offset.len(), self.events.len(), self.trials.len()];
        if lengths != [self.sites.len(); 4] || self.sites.is_empty() {
            return refuse("each site needs one count, one row of covariates and one offset");
        }
        if !self.design.iter().all(|value| value.abs() < 1e100) {
            return refuse("the covariates must be finite, and below 1e100 in size");
        }
        if !self.offset.iter().all(|value| value.abs() < 300.0) {
            return refuse(
                "an offset is beyond ±300; an offset is on the scale of the link, so write \
                 offset(log(exposure))",
            );
        }
        for (row, (&events, &trials)) in self.events.iter().zip(&self.trials).enumerate() {
            self.model.check(events, trials).map_err(|fault| Error::in_row(row, fault))?;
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
            events: self.events.select(Axis(0), rows),
            trials: self.trials.select(Axis(0), rows),
        }
    }

    /// Replaces `terms` by the log-likelihood of every row at its η, with its derivatives.
    pub(crate) fn fill_terms(&self, eta: &Array1<f64>, terms: &mut Vec<Terms>) {
        self.model.fill_terms(eta.view(), self.events.view(), self.trials.view(), terms);
    }

    /// The terms of one row with `extra` events and as many failures, which keep separated data
    /// finite.
    pub(crate) fn padded_terms(&self, row: usize, eta: f64, extra: f64) -> Terms {
        self.model.terms(eta, self.events[row] + extra, self.trials[row] + 2.0 * extra)
    }

    /// Refuses counts that all lie at one end of their range.
    pub fn check_variation(&self) -> Result<(), Error> {
        if self.events.iter().all(|&events| events == 0.0) {
            return Err(Error::Degenerate("the response is zero in every row"));
        }
        if self.model.has_trials() && self.events == self.trials {
            return Err(Error::Degenerate("every trial is a success"));
        }
        Ok(())
    }
}
