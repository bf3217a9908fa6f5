//! The two classical families by name.

use rand::Rng;

use crate::Error;
use crate::family::{Binomial, DataModel, Logit, Poisson};

/// How a count depends on the linear predictor η.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distribution {
    /// Successes among trials, with η the logit of the prevalence.
    Binomial,
    /// Events, with η the logarithm of their mean.
    Poisson,
}

impl Distribution {
    fn model(self) -> &'static dyn DataModel {
        match self {
            Self::Binomial => &Binomial(Logit),
            Self::Poisson => &Poisson,
        }
    }

    /// The prevalence or the rate at η.
    pub fn mean(self, eta: f64) -> f64 {
        self.model().mean(eta)
    }

    /// η at a prevalence or rate. It is infinite at and beyond the ends of their range.
    pub fn link(self, mean: f64) -> f64 {
        self.model().link(mean)
    }

    /// A count at this prevalence and number of trials, or this rate and exposure. A mean too large
    /// to draw from is returned as it is.
    pub fn draw(self, mean: f64, size: f64, rng: &mut impl Rng) -> f64 {
        self.model().draw(mean, size, rng)
    }

    /// Checks that one row's numbers can be counts. `trials` matters to the binomial alone.
    pub fn check(self, row: usize, events: f64, trials: f64) -> Result<(), Error> {
        self.model().values().check(events, trials).map_err(|fault| Error::in_row(row, fault))
    }
}
