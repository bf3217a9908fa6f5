//! What a fit of all the data did not find, and what to do about it.

use farmer_blockfit::Status;
use farmer_covariance::{Covariance, Parameter};
use farmer_glgm::family::{OwnKind, OwnParameter};
use farmer_message::{Message, Setting, Topic, Warning, message, option, setting, significant};
use farmer_meta::Estimate;
use farmer_response::kinds::Tweedie;
use farmer_response::{Layout, WholeFit};

/// A field that gains less log-likelihood than this is not significant at about 5%.
const CLEAR_GAIN: f64 = 3.0;
/// With a larger standard error, the interval of a power holds the Poisson's and the gamma's.
const VAGUE_POWER: f64 = 0.5;
/// With a larger standard error of its logarithm, a dispersion lies within one of zero.
const NEEDLESS_DISPERSION: f64 = 1.0;
/// With a larger standard error than this, a logarithm says next to nothing.
pub(super) const VAGUE_LOGARITHM: f64 = 2.0;

/// A fit of all the data, to be looked over.
pub(super) struct Findings<'a> {
    pub(super) layout: &'a Layout,
    /// The parameters of a family with a latent field.
    pub(super) family: &'a [OwnParameter],
    pub(super) estimate: &'a Estimate,
    pub(super) whole: &'a WholeFit,
}

fn unidentified(message: Message) -> Warning {
    Warning::new(Topic::Identification, message)
}

/// The setting that holds a parameter at a value.
fn hold(name: &str, value: f64, digits: usize) -> Setting {
    setting("fix", format!("{name}={}", significant(value, digits)))
}

impl Findings<'_> {
    /// The warnings on the search as a whole, and then on each of the `free` parameters of a
    /// covariance, for data of this `diameter`.
    pub(super) fn all(&self, free: &[Parameter], diameter: f64) -> Vec<Warning> {
        let found = [self.of_coefficients(), self.of_status(!free.is_empty()), self.of_power()];
        let mut warnings: Vec<Warning> = found.into_iter().flatten().collect();
        warnings.extend(self.family.iter().filter_map(|own| self.of_family(own)));
        if self.whole.search.status == Status::NoSpatialSignal {
            return warnings;
        }
        match self.of_weak_field() {
            Some(warning) => warnings.push(warning),
            None => {
                warnings.extend(free.iter().filter_map(|&own| self.of_parameter(own, diameter)))
            }
        }
        warnings
    }

    fn of_coefficients(&self) -> Option<Warning> {
        let coefficients = &self.estimate.parameters[..self.layout.coefficients()];
        let lost = coefficients.iter().filter(|own| own.estimate.is_none());
        let names: Vec<&str> = lost.map(|own| own.name.as_str()).collect();
        (!names.is_empty()).then(|| {
            unidentified(message!(
                "the data cannot identify the coefficients of {}; centre or drop those covariates",
                names.join(", ")
            ))
        })
    }

    fn of_status(&self, estimates_covariance: bool) -> Option<Warning> {
        let search = &self.whole.search;
        let (topic, message) = match search.status {
            Status::NotConverged => {
                let cause = search.message.as_ref().map(|cause| format!(" ({cause})"));
                let remedy = if estimates_covariance {
                    message!("{}, {} or a simpler kernel", option("start"), option("fix"))
                } else {
                    "a simpler model".into()
                };
                let message = message!(
                    "the fit did not converge{}, so its estimates may be wrong; try {}",
                    cause.unwrap_or_default(),
                    remedy
                );
                (Topic::Convergence, message)
            }
            Status::Separated => (
                Topic::Separation,
                message!(
                    "the covariates separate the counts, so the likelihood has no maximum, and a \
                     penalty keeps the coefficients finite; drop the covariate with the largest \
                     effect"
                ),
            ),
            Status::NoRoot => (
                Topic::Correction,
                message!(
                    "the equations of this correction have no solution, so the mean correction was \
                     used; ask for that with {}",
                    setting("correction", "mean")
                ),
            ),
            Status::Uncorrected => (
                Topic::Correction,
                message!(
                    "under the mean correction the variance has no finite estimate, so only the \
                     coefficients are corrected; {} corrects neither",
                    setting("correction", "none")
                ),
            ),
            Status::Variational => (
                Topic::Approximation,
                message!(
                    "the Laplace approximation ran away to a huge variance, as it does for rare \
                     events, so this fit maximises the variational bound in its place, which can \
                     understate the variances; use {}",
                    setting("fitter", "ep")
                ),
            ),
            Status::Stepwise => (
                Topic::Approximation,
                message!(
                    "the equations have no stable solution, as can happen with very skewed data, \
                     so the coefficients and the power are those of the fit without a field; the \
                     standard errors allow for the field, and can be reported"
                ),
            ),
            Status::ExpectedInformation => (
                Topic::Approximation,
                message!(
                    "the observed information is not positive definite, so the standard errors \
                     come from a cruder approximation; {} the parameter with the widest interval",
                    option("fix")
                ),
            ),
            Status::NoSpatialSignal if !self.whole.covariance.effects.is_empty() => (
                Topic::Identification,
                message!(
                    "the data show no spatial correlation beyond the terms of the formula, so this \
                     is their fit without a field; report those alone"
                ),
            ),
            Status::NoSpatialSignal => (
                Topic::Identification,
                message!(
                    "the data show no spatial correlation, and independent errors fit as well, so \
                     this is ordinary regression; report the coefficients alone"
                ),
            ),
            _ => return None,
        };
        Some(Warning::new(topic, message))
    }

    fn of_family(&self, own: &OwnParameter) -> Option<Warning> {
        let found =
            &self.estimate.parameters[self.layout.position_in_family(&own.working_name())?];
        let OwnParameter { name, range: [least, most], .. } = *own;
        let value = found.estimate.map_or(most, |value| own.natural(value)).clamp(least, most);
        let holding = hold(name, value, 3);
        // How high a concentration can go depends on the data, so only its lower end is known.
        let is_high = match own.kind {
            OwnKind::Concentration => value > 2.0 * least,
            _ => value / least > most / value,
        };
        let simpler = own.simpler.filter(|_| is_high).map(|family| setting("family", family));
        let vague = match own.kind {
            OwnKind::Plain => VAGUE_POWER,
            _ if simpler.is_some() => NEEDLESS_DISPERSION,
            _ => VAGUE_LOGARITHM,
        };
        let message = if found.at_boundary {
            message!(
                "{name} ran to its limit, and has no standard error: {}. The other standard errors \
                 hold, and {} gives the same fit",
                own.at_ends[usize::from(is_high)],
                simpler.unwrap_or(holding)
            )
        } else if found.se.is_none_or(|se| se > vague) {
            let remedy = match simpler {
                Some(family) => message!("{} fits about as well", family),
                None => message!("do not report it, or hold it with {}", holding),
            };
            message!("the data barely identify {name}; {}", remedy)
        } else {
            return None;
        };
        Some(unidentified(message))
    }

    /// For the moment model.
    fn of_power(&self) -> Option<Warning> {
        let position = self.layout.position_in_family(Tweedie::POWER);
        let found = &self.estimate.parameters[position.filter(|_| self.family.is_empty())?];
        let finding = if found.at_boundary {
            "the power is at the end of the range that these data allow"
        } else if found.se? > VAGUE_POWER {
            "the means vary too little to identify the power, on which the variances depend"
        } else {
            return None;
        };
        let remedy = hold(Tweedie::POWER, found.estimate?, 3);
        Some(unidentified(message!("{finding}; hold it with {}", remedy)))
    }

    fn of_weak_field(&self) -> Option<Warning> {
        let search = &self.whole.search;
        let gain = search.gain?.max(0.0);
        (gain < CLEAR_GAIN && search.status != Status::NotConverged).then(|| {
            unidentified(message!(
                "independent errors fit about as well (the field gains only {gain:.1} in \
                 log-likelihood), so the data show no spatial correlation beyond chance and barely \
                 identify sigma2 and {}; report the coefficients alone",
                self.layout.label(Parameter::Range(0))
            ))
        })
    }

    fn of_parameter(&self, parameter: Parameter, diameter: f64) -> Option<Warning> {
        let found = &self.estimate.parameters[self.layout.position(parameter)?];
        let covariance = &self.whole.covariance;
        let structure = &covariance.structures[parameter.structure().unwrap_or(0)];
        let label = self.layout.label(parameter);
        let value = covariance.get(parameter);
        let holding = hold(&covariance.name(parameter), value, 3);

        let message = match parameter {
            Parameter::Effect(_) => return None,
            Parameter::Variance(_) if value == 0.0 && structure.varying.is_some() => message!(
                "{label} is estimated at zero: that coefficient does not vary; leave it out of {}",
                option("varying")
            ),
            Parameter::Nugget if found.at_boundary => message!(
                "the nugget tau2 is estimated at zero, its boundary, and has no standard error; {} \
                 gives the same fit",
                holding
            ),
            // Held at zero, since one trial at a location cannot identify it. The table says so.
            Parameter::Nugget if found.estimate.is_none() && value == 0.0 => return None,
            Parameter::Variance(_) if found.at_boundary && value == 0.0 => message!(
                "{label} is estimated at zero: the data do not need that kernel; leave it out of \
                 {}",
                option("kernel")
            ),
            _ if structure.variance == 0.0 => return None,
            _ if found.at_boundary => message!(
                "{label} is at its boundary, {}, and has no standard error; {} gives the same fit",
                significant(value, 3),
                holding
            ),
            Parameter::Range(k)
                if self.whole.search.status == Status::UnboundedRange && found.se.is_none() =>
            {
                let (lost, remedy) = match &structure.varying {
                    Some(name) => (
                        format!("the interval and the p-value of {name} do"),
                        message!("leave it out of {}", option("varying")),
                    ),
                    None => ("the intercept's interval does".into(), "add a trend".into()),
                };
                let message = message!(
                    "the range is not identified: the likelihood keeps rising as {label} grows, \
                     and only the ratio {} is identified. Predictions hold, but {lost} not; {}, or {}",
                    identified_ratio(k, covariance),
                    remedy,
                    hold(&covariance.name(parameter), diameter, 2)
                );
                return Some(Warning::new(Topic::Convergence, message));
            }
            Parameter::Variance(_) => return None,
            Parameter::Range(k) if structure.practical_range() > diameter => message!(
                "the practical range exceeds the extent of the data, so little but the ratio {} is \
                 identified; add a trend, or {}",
                identified_ratio(k, covariance),
                holding
            ),
            _ if found.se.is_none_or(|se| se > VAGUE_LOGARITHM) => message!(
                "the data barely identify {label}; do not report it, or hold it with {}",
                holding
            ),
            _ => return None,
        };
        Some(unidentified(message))
    }
}

/// What data from a window much smaller than the range identify, such as "sigma2/phi = 0.31".
fn identified_ratio(k: usize, covariance: &Covariance) -> String {
    let structure = &covariance.structures[k];
    let power = structure.power_at_origin();
    let exponent = if power == 1.0 { String::new() } else { format!("^{}", significant(power, 3)) };
    let ratio = significant(structure.variance / structure.range.powf(power), 3);
    let [variance, range] =
        [Parameter::Variance(k), Parameter::Range(k)].map(|own| covariance.name(own));
    format!("{variance}/{range}{exponent} = {ratio}")
}
