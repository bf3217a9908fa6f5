//! A test of every term of a formula.

use farmer::internal::PRESENCE;
use farmer::{Fit, Model, Term, TermKind};
use serde::{Deserialize, Serialize};

/// Some columns of the design that are tested together.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Span {
    /// The name of their term.
    pub name: String,
    /// Their positions, from 0.
    pub columns: Vec<usize>,
}

/// The intercept and the ordinary terms of a model's formula, in order.
pub fn spans(model: &Model) -> Vec<Span> {
    let design = &model.surface().coding.design;
    let intercept = design.formula().has_intercept().then(|| (design.names()[0].clone(), 0..1));
    // The line of a smooth is tested with the rest of it.
    let effects = design.formula().effect_names();
    let ordinary = design.terms().into_iter().filter(|(name, _)| !effects.contains(name));
    let span = |(name, columns): (String, std::ops::Range<usize>)| Span {
        name,
        columns: columns.collect(),
    };
    intercept.into_iter().chain(ordinary).map(span).collect()
}

/// Wald's test of each span, given all the others or, if they are `sequential`, given those before it. A
/// hurdle has them twice. The smooths and the random effects follow, as the fit has them.
pub fn tests(fit: &Fit, spans: &[Span], sequential: bool) -> Vec<Term> {
    let (Some(best), Some(model)) = (fit.best(), &fit.model) else { return vec![] };
    let parts =
        [Some(("", 0)), model.presence.as_ref().map(|_| (PRESENCE, model.coefficients.len()))];
    let mut terms = vec![];
    for (prefix, first) in parts.into_iter().flatten() {
        let positions = |spans: &[Span]| -> Vec<usize> {
            spans.iter().flat_map(|span| &span.columns).map(|column| first + column).collect()
        };
        for (k, span) in spans.iter().enumerate() {
            let later = if sequential { positions(&spans[k + 1..]) } else { vec![] };
            let test = best.wald_without(&positions(&spans[k..=k]), &later);
            terms.push(Term::fixed(format!("{prefix}{}", span.name), span.columns.len(), test));
        }
    }
    terms.extend(fit.terms.iter().filter(|term| term.kind != TermKind::Fixed).cloned());
    terms
}
