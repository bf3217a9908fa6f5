//! Getting near the maximum on cheaper likelihoods, so that the real one needs a pass or two.
//!
//! In both stand-ins each site brings a third of its neighbours. The first has a sample of the
//! sites, and the second has all of them.

use farmer_blockfit::scoring::LastStep;
use farmer_blockfit::{Correction, GaussianData, Likelihood, Specification};
use farmer_covariance::Covariance;

use crate::sample::Sample;
use crate::{Conditioning, Vecchia};

/// Fewer sites than this gain nothing by a stand-in.
pub(crate) const FEWEST_SITES: usize = 5000;
/// With more covariates than this, they are most of the work of a pass, and only the sample saves
/// any.
const FEW_COVARIATES: usize = 24;
/// The maximum of the sample is some standard errors from the real one, and that of all the sites a
/// tenth of one or more. Neither is worth finding more closely.
const ON_SAMPLE: LastStep = LastStep::new(0.3, 0.2);
pub(crate) const ON_ALL: LastStep = LastStep::new(0.02, 0.2);

/// The model and the data whose likelihood is approached.
#[derive(Clone, Copy)]
pub(crate) struct Approach<'a> {
    pub(crate) data: &'a GaussianData,
    pub(crate) conditioning: &'a Conditioning,
    pub(crate) specification: &'a Specification,
    pub(crate) correction: Correction,
}

impl Approach<'_> {
    /// A better start for the real `likelihood`, which also learns of its own curvature. `None` if
    /// the data are too few, or if a stand-in loses its way.
    pub(crate) fn climb(
        self,
        start: &Covariance,
        likelihood: &mut Likelihood<Vecchia>,
    ) -> Option<Covariance> {
        let Self { data, conditioning, specification, correction } = self;
        // A nested model can have several maxima, and a stand-in might lead to the wrong one.
        let is_nested = start.fields().count() > 1;
        if data.sites().len() < FEWEST_SITES || specification.free().is_empty() || is_nested {
            return None;
        }
        let thin = conditioning.thin_bundles();
        let is_sound = |near: &Covariance| keeps_fields(start, near);

        let mut sample = Likelihood::new(Sample::new(data, &thin), data, specification, correction);
        let near = sample.approach(start, ON_SAMPLE).filter(is_sound)?;
        if data.rank() > FEW_COVARIATES {
            likelihood.learn_from(&mut sample);
            return Some(near);
        }

        let engine = Vecchia::of_bundles(data, &thin);
        let mut all = Likelihood::new(engine, data, specification, correction);
        // What the sample shows of the curvature is as much noise as misfit.
        all.take_pace_from(&sample);
        let near = all.approach(&near, ON_ALL).filter(is_sound)?;
        likelihood.learn_from(&mut all);
        Some(near)
    }
}

/// A stand-in may miss a weak field, and a search could not find its way back to one that had lost
/// its variance or its range.
pub(crate) fn keeps_fields(start: &Covariance, near: &Covariance) -> bool {
    start.structures.iter().zip(&near.structures).all(|(start, near)| {
        near.variance > 0.01 * start.variance && near.range > 0.02 * start.range
    })
}
