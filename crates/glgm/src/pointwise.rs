//! The likelihood of a block, or of all the rows, at points that the caller chooses.

use farmer_blockfit::{Noise, Pointwise, Specification};
use farmer_effects::Thoroughness;
use farmer_meta::{Domain, Score};
use farmer_vecchia::Conditioning;
use ndarray::ArrayView1;

use crate::approximation::AtPoints;
use crate::data::Data;
use crate::effort::Effort;
use crate::family::{DataModel, Given, MOST_OWN, OwnKind};
use crate::latent::{Dense, Latent, Sparse};
use crate::setting::Setting;
use crate::{DenseWorkspace, Error, GlgmFitter};

/// The variance of a measurement's error stays above this share of the whole variance, and a
/// concentration below its start over this share. Beyond, the error of the quadrature hides a score.
const VANISHED: f64 = 1e-4;

impl GlgmFitter<'_> {
    /// The score of some of the rows `at` a common point, and the noise at each of their locations.
    /// It is that of the fitter's [approximation](crate::Fitter::approximation).
    #[doc(hidden)]
    pub fn score_rows(
        &self,
        rows: &[usize],
        at: ArrayView1<f64>,
        work: &mut DenseWorkspace,
    ) -> Result<(Score, Vec<Noise>), Error> {
        let data = Data::new(&self.counts.select(rows));
        // A nugget that this block cannot identify must still have the common value.
        let setting = Setting::new(&data, self.specification, self.given);
        let latent = Dense::new(&data.sites, &setting.specification, work);
        let mut likelihood = self.at_points(&setting, latent);
        let score = likelihood.score(at).ok_or(Error::NoMode)?;
        Ok((score, likelihood.noise()))
    }

    /// Lends the likelihood of all the rows to some `work`. Its prior is dense, unless there is a
    /// `conditioning`.
    #[doc(hidden)]
    pub fn with_likelihood(
        &self,
        conditioning: Option<&Conditioning>,
        work: &mut dyn FnMut(&mut dyn Pointwise),
    ) -> Result<(), Error> {
        let thoroughness = conditioning.map(|own| own.thoroughness(Thoroughness::Search));
        let data = self.data(thoroughness.unwrap_or(Thoroughness::Exact))?;
        let setting = self.setting(&data);
        let (sites, specification) = (&data.sites, &setting.specification);
        match conditioning {
            Some(conditioning) => {
                crate::joint::check(&data, conditioning)?;
                work(&mut self.at_points(&setting, Sparse::new(sites, conditioning, specification)))
            }
            None => {
                let workspace = &mut DenseWorkspace::default();
                work(&mut self.at_points(&setting, Dense::new(sites, specification, workspace)))
            }
        }
        Ok(())
    }

    fn at_points<'s, L: Latent>(&self, setting: &'s Setting, latent: L) -> AtPoints<'s, L> {
        let fitter = self.clone().with_fitter(self.fitter.approximation(), self.seed);
        let template = setting.specification.template().clone();
        let guess = setting.guess_at(template, setting.start.rough.scatter);
        let likelihood = fitter.approximate(setting, latent, &guess, Effort::block(fitter.fitter));
        AtPoints::new(likelihood, &setting.slots(), &self.slots())
    }
}

/// The domains of the covariance and then of the family, for rounds that `start` at these working
/// values of them.
pub fn domains(
    model: &dyn DataModel,
    given: [Given; MOST_OWN],
    specification: &Specification,
    start: &[Option<f64>],
) -> Vec<Domain> {
    let (of_covariance, of_family) = start.split_at(specification.free().len());
    let least_nugget = if model.values().is_measurement() { VANISHED } else { 0.0 };
    let mut domains = specification.domains(of_covariance, least_nugget);

    let parameters = model.parameters().iter().zip(given);
    let free =
        parameters.filter(|(own, given)| own.kind != OwnKind::Nugget && given.is_estimated());
    domains.extend(free.zip(of_family).map(|((own, _), start)| {
        let [lower, upper] = own.range.map(|end| own.working(end));
        match own.kind {
            OwnKind::Plain => Domain::between(lower, upper, 0.2),
            OwnKind::Concentration => {
                let vanished = start.map_or(upper, |start| start - VANISHED.ln());
                Domain::between(lower, upper.min(vanished), 2.0)
            }
            OwnKind::Scale | OwnKind::Nugget => Domain::between(lower, upper, 2.0),
        }
    }));
    domains
}
