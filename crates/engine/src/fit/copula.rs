//! The fit of the GeoCopula model, by the likelihoods of pairs.

use farmer_composite::Pairwise;
use farmer_data::{Error, Result};
use farmer_message::{Topic, Warning, message, option, switch};
use farmer_response::kinds::Copula;
use farmer_response::{Layout, Parameters, Task, WholeFit};

use super::alternatives::disagreement;
use super::findings::{Findings, VAGUE_LOGARITHM};
use crate::progress::Observer;
use crate::result::Outcome;

pub(super) fn fit(
    model: &Copula,
    name: &'static str,
    pairwise: &Pairwise,
    task: Task,
    observer: &dyn Observer,
) -> Result<Outcome> {
    let data = task.data;
    let clustered = model.clustered(task)?;
    observer.begin("fitting pairs", None);
    let found = clustered.fit(pairwise).map_err(|error| match error.into() {
        Error::NoFit(cause) => {
            Error::NoFit(message!("{}; leave out {}, to fit a field", cause, switch("copula")))
        }
        other => other,
    })?;

    let mut names = data.coding.design.names().to_vec();
    let q = names.len();
    names.extend(clustered.names().iter().map(|&name| name.into()));
    let mut outcome = Outcome::new(Layout::from_names(&names, Some(q)), data.rows.len());
    let whole = WholeFit {
        effects: None,
        coefficients: found.coefficients,
        covariance: found.covariance,
        search: found.block,
    };
    let mut estimate = outcome.estimate_of(&whole)?;
    let layout = &outcome.layout;
    let mut warnings =
        Findings { layout, family: &[], estimate: &estimate, whole: &whole }.all(&[], 0.0);

    // ρ is the correlation within a cluster.
    if let Some(j) = layout.position_in_family("rho") {
        let rho = &mut estimate.parameters[j];
        rho.lower = rho.lower.map(|end| end.max(0.0));
        rho.upper = rho.upper.map(|end| end.min(1.0));
        let message = "rho is on the edge of what can be fitted, 0 to 0.98, so its interval does \
                       not hold; report the coefficients alone";
        warnings.extend(rho.at_boundary.then(|| Warning::new(Topic::Identification, message)));
    }
    let range = layout.position(farmer_covariance::Parameter::Range(0));
    if range.and_then(|j| estimate.parameters[j].se).is_none_or(|se| se > VAGUE_LOGARITHM) {
        let message =
            message!("the data barely identify phi; try another {}", option("pair_distance"));
        warnings.push(Warning::new(Topic::Identification, message));
    }
    warnings.extend(model.overdispersion(data, &whole.coefficients));
    warnings.extend(disagreement(&found.pairs));

    let parameters = Parameters::from_estimate(&estimate, q, whole.covariance);
    outcome.parameters = Some(Parameters { coefficients: whole.coefficients, ..parameters });
    outcome.locations = data.rows.sites.locations().len();
    outcome.pairs = Some(found.pairs);
    outcome.recommend(name, estimate);
    outcome.warn_first_on_best(warnings);
    Ok(outcome)
}
