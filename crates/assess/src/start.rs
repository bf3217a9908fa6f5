//! Starting one fit from another.

use std::collections::BTreeMap;

use farmer::{Fit, Options};

/// Covariance parameters by name, on their natural scale.
pub(crate) type Start = BTreeMap<String, f64>;

/// The estimated covariance parameters of a fit. It is empty if the fit did not converge, or left
/// one of them on an edge, where the next search could be stranded.
pub(crate) fn estimates(fit: &Fit) -> Start {
    let (Some(best), Some(model)) = (fit.best(), &fit.model) else { return Start::new() };
    let own = &best.parameters[fit.coefficient_count()..];
    if best.converged == Some(false) || own.iter().any(|parameter| parameter.se.is_none()) {
        return Start::new();
    }
    let covariance = &model.covariance;
    let mut parameters = covariance.parameters();
    parameters
        .retain(|parameter| own.iter().any(|own| own.name == covariance.working_name(*parameter)));
    parameters
        .into_iter()
        .map(|parameter| (covariance.name(parameter), covariance.get(parameter)))
        .collect()
}

/// The options with these starting values, unless they have some of their own.
pub(crate) fn starting_from(mut options: Options, start: &Start) -> Options {
    if options.start.is_empty() {
        options.start.clone_from(start);
    }
    options
}
