//! The three estimators together.

use farmer_message::{Topic, Warning};
use serde::{Deserialize, Serialize};

use crate::frame::Frame;
use crate::shac::Sandwich;
use crate::{Error, Estimate, Heterogeneity, PoolOptions, Result, Shac, Studies};
use crate::{estimators, heterogeneity};

/// Everything that pooling reports.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pooled {
    /// The plain mean: see [`bar`].
    pub bar: Estimate,
    /// The fixed-effect estimate: see [`fem`].
    pub fem: Estimate,
    /// The random-effects estimate: see [`rem`].
    pub rem: Estimate,
    /// How the standard errors were made.
    pub shac: Shac,
    /// Cochran's test of each parameter that at least two blocks identify.
    pub heterogeneity: Vec<Heterogeneity>,
    /// What the reader should know, in plain words.
    pub warnings: Vec<String>,
    /// The same, each with what it concerns.
    #[serde(default)]
    pub diagnostics: Vec<Warning>,
}

/// Pools the blocks by [`bar`], [`fem`] and [`rem`], and checks whether they agree.
///
/// # Errors
/// If the bandwidth is negative or not finite, if no block has any information, or on overflow.
pub fn pool(studies: &Studies, options: &PoolOptions) -> Result<Pooled> {
    let sandwich = Sandwich::new(studies.centroids(), &options.shac)?;
    let frame = Frame::new(studies)?;
    let (fixed, random) = rayon::join(
        || {
            Ok::<_, Error>([
                estimators::bar(studies, &sandwich)?,
                estimators::fem(studies, &frame, &sandwich)?,
            ])
        },
        || crate::rem::estimate(studies, &frame, options, &sandwich),
    );
    let [(bar, of_bar), (fem, of_fem)] = fixed?;
    let (rem, of_rem) = random?;
    let heterogeneity = heterogeneity::tests(studies);

    let mut diagnostics = unidentified(&bar, &fem);
    diagnostics.extend(attribute([("bar", of_bar), ("fem", of_fem), ("rem", of_rem)]));
    let disagreement = heterogeneity::warning(&heterogeneity);
    diagnostics.extend(disagreement.map(|text| Warning::new(Topic::Heterogeneity, text)));
    let warnings = diagnostics.iter().map(Warning::to_string).collect();
    Ok(Pooled { bar, fem, rem, shac: sandwich.settings, heterogeneity, warnings, diagnostics })
}

/// The mean of each parameter over the blocks that identify it alone; for regular blocks its
/// model-based variance is ΣVᵢ / K². [`pool`] gives the same with its warnings.
///
/// # Errors
/// As for [`pool`].
pub fn bar(studies: &Studies, options: &PoolOptions) -> Result<Estimate> {
    let sandwich = Sandwich::new(studies.centroids(), &options.shac)?;
    if studies.summaries().iter().all(|summary| summary.spectrum.rank() == 0) {
        return Err(Error::NoInformation);
    }
    Ok(estimators::bar(studies, &sandwich)?.0)
}

/// The fixed-effect estimate (ΣIᵢ)⁻¹ΣIᵢθ̂ᵢ, of model-based variance (ΣIᵢ)⁻¹. [`pool`] gives the
/// same with its warnings.
///
/// # Errors
/// As for [`pool`].
pub fn fem(studies: &Studies, options: &PoolOptions) -> Result<Estimate> {
    let sandwich = Sandwich::new(studies.centroids(), &options.shac)?;
    Ok(estimators::fem(studies, &Frame::new(studies)?, &sandwich)?.0)
}

/// The random-effects estimate (D′(Γ+Ω)⁻¹D)⁻¹D′(Γ+Ω)⁻¹θ̂, where Γ = blockdiag(Vᵢ), D = 1 ⊗ I and
/// Ω = (D_W − νW)⁻¹ ⊗ Λ, at the ν that maximises the profile likelihood. `nu` is absent when it has
/// no effect, as when no blocks are adjacent. [`pool`] gives the same with its warnings.
///
/// # Errors
/// As for [`pool`].
pub fn rem(studies: &Studies, options: &PoolOptions) -> Result<Estimate> {
    let sandwich = Sandwich::new(studies.centroids(), &options.shac)?;
    Ok(crate::rem::estimate(studies, &Frame::new(studies)?, options, &sandwich)?.0)
}

fn unidentified(bar: &Estimate, fem: &Estimate) -> Vec<Warning> {
    let (mut nowhere, mut jointly) = (Vec::new(), Vec::new());
    for (bar, fem) in bar.parameters.iter().zip(&fem.parameters) {
        match (bar.estimate, fem.estimate) {
            (None, None) => nowhere.push(bar.name.as_str()),
            (None, Some(_)) => jointly.push(bar.name.as_str()),
            _ => {}
        }
    }
    let mut warnings = Vec::new();
    if !nowhere.is_empty() {
        let text =
            format!("no block identifies {}, so there is no pooled estimate", nowhere.join(", "));
        warnings.push(Warning::new(Topic::Pooling, text));
    }
    if !jointly.is_empty() {
        let text = format!(
            "no block alone identifies {}, so bar has no estimate; fem and rem rest on \
             differences between blocks",
            jointly.join(", ")
        );
        warnings.push(Warning::new(Topic::BarIncomplete, text));
    }
    warnings
}

/// Says each warning once, of all the estimators that it is about.
fn attribute(lists: [(&str, Vec<String>); 3]) -> Vec<Warning> {
    let mut merged: Vec<Warning> = Vec::new();
    for (estimator, texts) in lists {
        for text in texts {
            let warning = Warning::new(Topic::Pooling, text);
            match merged.iter_mut().find(|known| known.message == warning.message) {
                Some(known) => known.estimates.push(estimator.into()),
                None => merged.push(warning.on(estimator)),
            }
        }
    }
    merged
}
