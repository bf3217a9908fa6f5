//! A model for counts and the way to fit it, as the dense and the joint fit share them.

use farmer_blockfit::{Correction, Specification};
use farmer_covariance::{Covariance, Parameter};
use farmer_effects::Thoroughness;

use crate::approximation::{Approximation, Equations, Kind, StandIns};
use crate::data::{Data, HELD_NUGGET};
use crate::effort::Effort;
use crate::family::{Given, MOST_OWN, Own, OwnKind};
use crate::latent::{Latent, Prior};
use crate::likelihood::RowLikelihood;
use crate::reduced::{Reduction, Slot};
use crate::setting::Setting;
use crate::start::{Guess, Start};
use crate::{Counts, Error, Fitter, GlgmFit, units};

/// Fits the generalised linear geostatistical model: by default by expectation propagation, with
/// the mean correction.
#[derive(Debug, Clone)]
pub struct GlgmFitter<'a> {
    pub(crate) counts: &'a Counts,
    pub(crate) specification: &'a Specification,
    /// Those of the covariates.
    names: Vec<String>,
    pub(crate) given: [Given; MOST_OWN],
    pub(crate) fitter: Fitter,
    pub(crate) corrected: bool,
    pub(crate) seed: u64,
    pub(crate) held: Option<Covariance>,
    pub(crate) held_own: Option<Own>,
    pub(crate) holds_every_block: bool,
}

impl<'a> GlgmFitter<'a> {
    /// `names` are those of the covariates.
    pub fn new(
        counts: &'a Counts,
        names: &[impl AsRef<str>],
        specification: &'a Specification,
    ) -> Result<Self, Error> {
        counts.check_variation()?;
        Self::for_part(counts, names, specification)
    }

    /// The same for the blocks in one part of larger data, which may well have no events.
    pub fn for_part(
        counts: &'a Counts,
        names: &[impl AsRef<str>],
        specification: &'a Specification,
    ) -> Result<Self, Error> {
        if names.len() != counts.design.ncols() {
            return Err(Error::Data(format!(
                "{} names for {} covariates",
                names.len(),
                counts.design.ncols()
            )));
        }
        specification.template().validate().map_err(farmer_blockfit::Error::from)?;
        if specification.template().effects.len() != counts.effects.terms().len() {
            return Err(Error::Data("the model must have a variance for each effect".into()));
        }
        Ok(Self {
            counts,
            specification,
            names: names.iter().map(|name| name.as_ref().into()).collect(),
            given: Default::default(),
            fitter: Fitter::default(),
            corrected: true,
            seed: 1,
            held: None,
            held_own: None,
            holds_every_block: false,
        })
    }

    /// Uses this fitter, and this seed if it makes draws.
    pub fn with_fitter(self, fitter: Fitter, seed: u64) -> Self {
        Self { fitter, seed, ..self }
    }

    /// Uses the mean correction, or none.
    pub fn with_correction(self, correction: Correction) -> Result<Self, Error> {
        match correction {
            Correction::Mean | Correction::None => {
                Ok(Self { corrected: correction == Correction::Mean, ..self })
            }
            _ => Err(Error::Data(format!(
                "the {correction} correction is for Gaussian data; choose mean or none"
            ))),
        }
    }

    /// Makes a block with [too few events](farmer_blockfit::Status::FewEvents) estimate β under
    /// this covariance, which is best pooled from the other blocks. Without one it takes a rough
    /// guess of its own.
    pub fn holding(self, covariance: Covariance) -> Self {
        Self { held: Some(covariance), ..self }
    }

    /// The same for every block, which then makes no search for a covariance of its own.
    pub fn holding_every_block(self, covariance: Covariance) -> Self {
        Self { holds_every_block: true, ..self.holding(covariance) }
    }

    /// Holds or starts the parameters of the family. Its nugget, if it has one, is the
    /// specification's.
    #[doc(hidden)]
    pub fn with_own(self, given: [Given; MOST_OWN]) -> Self {
        Self { given, ..self }
    }

    /// Holds those parameters at these values wherever the covariance is [held](Self::holding).
    #[doc(hidden)]
    pub fn holding_own(self, own: Own) -> Self {
        Self { held_own: Some(own), ..self }
    }

    /// The share of the locations that expect less than one event, or less than one failure. Where
    /// that is most of them, the Laplace approximation is biased.
    pub fn thin_share(&self) -> f64 {
        let data = Data::new(self.counts);
        Start::new(&data).thin_share(&data)
    }

    /// The parameters that follow the coefficients in every result: those of the covariance, and then
    /// those of the family.
    pub(crate) fn slots(&self) -> Vec<Slot> {
        let parameters = self.counts.model.parameters();
        let is_free =
            |&p: &usize| parameters[p].kind != OwnKind::Nugget && self.given[p].is_estimated();
        let of_covariance = self.specification.free().iter().copied().map(Slot::Covariance);
        of_covariance.chain((0..parameters.len()).filter(is_free).map(Slot::Own)).collect()
    }

    /// The names of all the parameters, on the working scale.
    pub(crate) fn all_names(&self) -> Vec<String> {
        let name = |slot: Slot| match slot {
            Slot::Covariance(parameter) => self.specification.template().working_name(parameter),
            Slot::Own(place) => self.counts.model.parameters()[place].working_name(),
        };
        self.names.iter().cloned().chain(self.slots().into_iter().map(name)).collect()
    }

    /// All the rows, if they are enough.
    pub(crate) fn data(&self, thoroughness: Thoroughness) -> Result<Data, Error> {
        let data = Data::with_effects(self.counts, thoroughness);
        let rows = data.len();
        let locations = data.sites.len();
        let free = self.slots().len();
        if rows <= data.rank() + free || (free > 0 && locations < 3) {
            let parameters = self.names.len() + free;
            return Err(farmer_blockfit::Error::TooFew { rows, locations, parameters }.into());
        }
        Ok(data)
    }

    /// Expectation propagation and MCML hold a nugget at zero if these rows cannot identify it.
    pub(crate) fn setting<'d>(&self, data: &'d Data) -> Setting<'d> {
        let mut specification = self.specification.clone();
        if self.fitter.propagates()
            && specification.needs_start(Parameter::Nugget)
            && !data.identifies_nugget()
        {
            specification = specification.fix(Parameter::Nugget, HELD_NUGGET);
        }
        Setting::new(data, &specification, self.given)
    }

    /// Gives a fit in that setting all the parameters that were asked for, in the user's units.
    pub(crate) fn restore(&self, setting: &Setting, mut fit: GlgmFit) -> Result<GlgmFit, Error> {
        fit.block = self.reduction(setting).restore(fit.block)?;
        let is_free =
            |specification: &Specification| specification.position(Parameter::Nugget).is_some();
        if self.counts.model.values().is_measurement() {
            fit.covariance.nugget = fit.own[0];
            let Data { observed, unit, .. } = setting.data;
            let measured = observed.rows.iter().filter(|row| !row.is_censored).count();
            fit = units::restore(fit, self.specification.free(), *unit, measured)?;
        } else if !is_free(&setting.specification) {
            fit.covariance.nugget = 0.0;
        }
        if !is_free(self.specification) {
            fit.covariance.nugget = self.specification.template().nugget;
        }
        Ok(fit)
    }

    pub(crate) fn reduction(&self, setting: &Setting) -> Reduction {
        Reduction::new(self.names.len(), &setting.slots(), &self.slots())
    }

    /// This fitter's likelihood and equations, for a search from about `guess`.
    pub(crate) fn approximate<'s, L: Latent>(
        &self,
        setting: &'s Setting,
        latent: L,
        guess: &Guess,
        effort: Effort,
    ) -> Approximation<'s, L> {
        let Setting { data, specification, start, .. } = setting;
        let rows = RowLikelihood::new(data.searched(), guess.own);
        let near = start.predictor(data);
        let kind = if self.fitter.propagates() {
            Kind::Propagation(StandIns::at(&rows, near))
        } else {
            Kind::Laplace { near }
        };
        let scale = Some(guess.covariance.sill()).filter(|&sill| sill > 0.0).unwrap_or(1.0);
        let latent = Prior::new(latent, data, specification);
        let mut likelihood = Approximation::new(rows, specification, latent, kind, scale, effort);
        likelihood.free = setting.coordinates(guess.scatter);
        likelihood.equations = Equations {
            restricted: self.corrected,
            // Firth's penalty is for a response that has a floor to be stuck at.
            firth: self.corrected && self.counts.model.values().floor().is_some(),
            hierarchical: self.fitter == Fitter::HLikelihood,
        };
        likelihood
    }
}
