//! An estimate as a table with a row for each parameter.

use farmer::internal::PRESENCE;
use farmer::meta::Parameter;
use farmer::{Error, Estimate, Fit, Result};
use farmer_message::option;
use serde::{Deserialize, Serialize};

/// The scale of the covariance parameters.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scale {
    /// That of the fit and of its JSON, such as `log_phi`.
    #[default]
    Working,
    /// `phi` itself. The interval is the working one carried over, and the standard error is by the
    /// delta method.
    Natural,
}

/// Which table is wanted.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Tidy {
    /// The name of the estimate, if not the recommended one.
    pub estimate: Option<String>,
    /// The scale.
    pub scale: Scale,
    /// The confidence level of the intervals.
    pub level: f64,
}

impl Default for Tidy {
    fn default() -> Self {
        Self { estimate: None, scale: Scale::default(), level: 0.95 }
    }
}

/// One row. A value that does not exist is `None`.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Term {
    /// The parameter's name.
    pub term: String,
    /// `coefficient`, `covariance`, or `derived` for a function of the others.
    pub kind: &'static str,
    /// Its estimate.
    pub estimate: Option<f64>,
    /// The standard error to report.
    pub se: Option<f64>,
    /// The standard error if the model is true.
    pub se_model: Option<f64>,
    /// The lower end of the interval.
    pub lower: Option<f64>,
    /// Its upper end.
    pub upper: Option<f64>,
    /// Whether the estimate is on the edge of its space.
    pub at_boundary: bool,
    /// For a coefficient, the p-value of its being zero.
    pub p_value: Option<f64>,
}

impl Tidy {
    /// The estimate that is asked for.
    pub fn choose<'a>(&self, fit: &'a Fit) -> Result<&'a Estimate> {
        let name = self.estimate.as_ref().unwrap_or(&fit.recommended);
        fit.estimates.get(name).ok_or_else(|| {
            let known: Vec<&str> = fit.estimates.keys().map(String::as_str).collect();
            Error::Input(format!("this fit has no estimate `{name}`; it has {}", known.join(", ")))
        })
    }

    /// The rows, in the order of the fit's names.
    pub fn of(&self, fit: &Fit) -> Result<Vec<Term>> {
        if !(self.level > 0.0 && self.level < 1.0) {
            return Err(Error::Input(format!(
                "{} must be between 0 and 1, such as 0.95",
                option("level")
            )));
        }
        let (estimate, coefficients) = (self.choose(fit)?, fit.coefficient_count());
        let kind = |j: usize| match j {
            _ if j < coefficients => "coefficient",
            _ if j < estimate.parameters.len() => "covariance",
            _ => "derived",
        };
        let all = estimate.parameters.iter().chain(&estimate.derived).enumerate();
        Ok(all.map(|(j, own)| self.row(own, kind(j), self.interval(fit, j, own))).collect())
    }

    /// That of the parameter in this `place`. A posterior need not be normal, so its draws give it.
    fn interval(&self, fit: &Fit, place: usize, parameter: &Parameter) -> [Option<f64>; 2] {
        let is_drawn = self.estimate.as_deref() == Some("posterior") && self.level != 0.95;
        match fit.posterior.as_ref().filter(|_| is_drawn) {
            Some(posterior) => posterior.interval(place, self.level),
            None => parameter.interval(self.level),
        }
    }

    fn row(&self, parameter: &Parameter, kind: &'static str, interval: [Option<f64>; 2]) -> Term {
        let Parameter { estimate, se, se_model, at_boundary, p_value, .. } = *parameter;
        let [lower, upper] = interval;
        let row = Term {
            term: parameter.name.clone(),
            kind,
            estimate,
            se,
            se_model,
            lower,
            upper,
            at_boundary,
            p_value,
        };
        let is_logged = parameter.name.trim_start_matches(PRESENCE).starts_with("log_");
        if !is_logged || kind == "coefficient" || self.scale != Scale::Natural {
            return row;
        }
        let finite = |value: &f64| value.is_finite();
        let [natural, lower, upper] =
            [estimate, lower, upper].map(|value| value.map(f64::exp).filter(finite));
        let [se, se_model] = [se, se_model].map(|se| Some(se? * natural?).filter(finite));
        // A variance of zero has no logarithm.
        let estimate = natural.or((at_boundary && estimate.is_none()).then_some(0.0));
        Term {
            term: parameter.name.replacen("log_", "", 1),
            estimate,
            se,
            se_model,
            lower,
            upper,
            ..row
        }
    }
}
