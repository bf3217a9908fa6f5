//! A fit under the names of a formula that the binding has turned into plain columns itself.

use farmer::internal::PRESENCE;
use farmer::{Fit, TermKind};
use farmer_jobs::terms::{self, Span};
use serde::Deserialize;

/// What the user calls the leading columns of a design.
#[derive(Debug, Clone, Deserialize)]
pub(super) struct Naming {
    formula: String,
    /// The name of each one's coefficient.
    names: Vec<String>,
    /// The terms that they make.
    pub(super) terms: Vec<Span>,
}

impl Naming {
    /// The fit with those names, and with the tests of those terms.
    pub(super) fn apply(&self, mut fit: Fit) -> Fit {
        let Some(model) = &mut fit.model else { return fit };
        model.formula.clone_from(&self.formula);
        let of_presence = model.presence.as_ref().map(|_| (PRESENCE, model.coefficients.len()));
        for (prefix, first) in [("", 0)].into_iter().chain(of_presence) {
            for (position, name) in (first..).zip(&self.names) {
                rename(&mut fit, position, format!("{prefix}{name}"));
            }
        }
        fit.terms = terms::tests(&fit, &self.terms, false);
        fit.terms.retain(|term| term.kind != TermKind::Fixed || term.columns > 1);
        fit
    }
}

fn rename(fit: &mut Fit, position: usize, name: String) {
    for estimate in fit.estimates.values_mut() {
        estimate.parameters[position].name.clone_from(&name);
    }
    if let Some(test) = fit.heterogeneity.get_mut(position) {
        test.name.clone_from(&name);
    }
    fit.names[position] = name;
}
