//! Fitting counts with a dense prior, in blocks or whole.

use std::fmt;
use std::str::FromStr;

use farmer_blockfit::{BlockFit, BlockFitter, Correction, Specification, Status};
use farmer_covariance::{Covariance, Parameter};
use farmer_meta::Summary;
use ndarray::{Array1, Array2, s};
use serde::{Deserialize, Serialize};

use crate::data::Data;
use crate::laplace::{Equations, Laplace};
use crate::latent::Dense;
use crate::start::Start;
use crate::{Counts, DenseWorkspace, Error, gee, mcml};

/// A block stops within a three-hundredth of its standard errors, and a whole fit a hundred times closer.
const BLOCK_TOLERANCE: f64 = 1e-5;
const WHOLE_TOLERANCE: f64 = 1e-9;
/// The draws of MCML. Pooling averages the Monte Carlo errors of the blocks, so they need fewer.
const BLOCK_DRAWS: usize = 512;
/// A whole fit of few rows can afford more draws: about this many values in all.
const WHOLE_VALUES: usize = 1 << 21;
/// A whole fit of up to this many locations also tries other ranges, in case of a second maximum.
const RESTART_UP_TO: usize = 1000;
/// A block with events at fewer locations than this says nothing reliable about the covariance.
const FEWEST_INFORMATIVE: usize = 10;
/// A block whose logits or log rates differ with a larger variance than this has run away.
const RUNAWAY: f64 = 50.0;

/// How the field is integrated out.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Fitter {
    /// The Laplace approximation.
    #[default]
    Laplace,
    /// Monte Carlo maximum likelihood (Geyer and Thompson 1992), which has no error but that of its draws.
    Mcml,
    /// The hierarchical likelihood (Lee and Nelder 1996).
    HLikelihood,
    /// Generalised estimating equations (Zeger, Liang and Albert 1988). Their β is population-averaged.
    Gee,
}

impl Fitter {
    pub(crate) const ALL: [Self; 4] = [Self::Laplace, Self::Mcml, Self::HLikelihood, Self::Gee];

    /// Every fitter.
    pub fn all() -> &'static [Self] {
        &Self::ALL
    }

    /// The name that [`FromStr`] reads.
    pub fn name(self) -> &'static str {
        match self {
            Self::Laplace => "laplace",
            Self::Mcml => "mcml",
            Self::HLikelihood => "h-likelihood",
            Self::Gee => "gee",
        }
    }
}

impl fmt::Display for Fitter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Fitter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::ALL
            .into_iter()
            .find(|fitter| fitter.name() == text)
            .ok_or_else(|| Error::UnknownFitter(text.into()))
    }
}

/// A fitted model for counts.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct GlgmFit {
    /// β. Redundant columns have zero.
    pub coefficients: Array1<f64>,
    /// The covariance model, with its fixed parameters.
    pub covariance: Covariance,
    /// The estimate on the working scale, its information, and how the search ended.
    pub block: BlockFit,
}

/// Fits the generalised linear geostatistical model: by default by Laplace, with the mean correction.
#[derive(Debug, Clone)]
pub struct GlgmFitter<'a> {
    pub(crate) counts: &'a Counts,
    pub(crate) specification: &'a Specification,
    names: Vec<String>,
    pub(crate) fitter: Fitter,
    pub(crate) corrected: bool,
    pub(crate) seed: u64,
    held: Option<Covariance>,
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
        let names = names.iter().map(|name| name.as_ref().into()).chain(specification.names()).collect();
        Ok(Self {
            counts,
            specification,
            names,
            fitter: Fitter::default(),
            corrected: true,
            seed: 1,
            held: None,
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

    /// Makes a block with [too few events](Status::FewEvents) estimate β under this covariance, which
    /// is best pooled from the other blocks. Without one it takes a rough guess of its own.
    pub fn holding(self, covariance: Covariance) -> Self {
        Self { held: Some(covariance), ..self }
    }

    /// The share of the locations that expect less than one event, or less than one failure. Where
    /// that is most of them, the Laplace approximation is biased.
    pub fn thin_share(&self) -> f64 {
        let data = Data::new(self.counts);
        Start::new(&data).thin_share(&data)
    }

    /// Fits all the rows at once, in O(n³) time and O(n²) memory.
    pub fn fit_whole(&self) -> Result<GlgmFit, Error> {
        let (data, work) = (self.data()?, &mut DenseWorkspace::default());
        let start = Start::new(&data);
        let mut guess = start.covariance(&data, self.specification, None)?;
        if data.sites.len() <= RESTART_UP_TO
            && self.fitter != Fitter::Gee
            && self.specification.needs_start(Parameter::Range(0))
        {
            // Only the uncorrected equations have a height by which to compare their solutions.
            let plain = Self { fitter: Fitter::Laplace, corrected: false, ..self.clone() };
            let climb = |stretch: f64| {
                let mut other = guess.clone();
                other.structures[0].range *= stretch;
                let mut laplace = plain.laplace(&data, self.specification, &start, &other, work);
                let outcome = laplace.search(&start.coefficients, &other, BLOCK_TOLERANCE).ok()?;
                Some((outcome.point.value, other))
            };
            let ends = [1.0, 0.2, 5.0].into_iter().filter_map(climb);
            guess = ends
                .reduce(|best, end| if end.0 > best.0 + 1e-3 { end } else { best })
                .map_or(guess, |best| best.1);
        }
        self.fit_data(&data, self.specification, &start, &guess, work, WHOLE_TOLERANCE)
    }

    /// All the rows, if they are enough.
    pub(crate) fn data(&self) -> Result<Data, Error> {
        let data = Data::new(self.counts);
        let (rows, locations, free) = (data.len(), data.sites.len(), self.specification.free().len());
        if rows <= data.rank() + free || (free > 0 && locations < 3) {
            return Err(
                farmer_blockfit::Error::TooFew { rows, locations, parameters: self.names.len() }.into()
            );
        }
        Ok(data)
    }

    pub(crate) fn equations(&self) -> Equations {
        Equations {
            restricted: self.corrected,
            firth: self.corrected,
            hierarchical: self.fitter == Fitter::HLikelihood,
        }
    }

    fn laplace<'b>(
        &self,
        data: &'b Data,
        specification: &'b Specification,
        start: &Start,
        guess: &Covariance,
        work: &'b mut DenseWorkspace,
    ) -> Laplace<'b, Dense<'b>> {
        let latent = Dense::new(&data.sites, specification, work);
        Laplace::new(data, specification, latent, self.equations(), (start.predictor(data), guess.sill()))
    }

    fn fit_data(
        &self,
        data: &Data,
        specification: &Specification,
        start: &Start,
        guess: &Covariance,
        work: &mut DenseWorkspace,
        tolerance: f64,
    ) -> Result<GlgmFit, Error> {
        if self.fitter == Fitter::Gee {
            return gee::fit(data, specification, start, self.corrected, tolerance);
        }
        let mut laplace = self.laplace(data, specification, start, guess, work);
        let outcome = laplace.search(&start.coefficients, guess, tolerance)?;
        let draws = if tolerance < BLOCK_TOLERANCE {
            (WHOLE_VALUES / data.len()).clamp(4096, 65_536)
        } else {
            BLOCK_DRAWS
        };
        match self.fitter {
            Fitter::Mcml => mcml::refine(&mut laplace, outcome.point.at, draws, self.seed),
            _ => laplace.conclude(&outcome),
        }
    }

    /// Estimates β alone, and claims no information on the covariance.
    fn fit_held(
        &self,
        data: &Data,
        start: &Start,
        guess: &Covariance,
        work: &mut DenseWorkspace,
    ) -> Result<BlockFit, Error> {
        let mut guess = guess.clone();
        if self.fitter == Fitter::Gee {
            // Pearson residuals of rare events are all but independent, with a variance of one.
            guess.structures.iter_mut().for_each(|structure| structure.variance = 0.0);
            guess.nugget = 1.0;
        }
        let held = self.held.as_ref().unwrap_or(&guess);
        let fixed = Specification::fixed(held.clone());
        let own = self.fit_data(data, &fixed, start, held, work, BLOCK_TOLERANCE)?.block;
        let (q, size) = (own.summary.estimate().len(), self.names.len());
        let (mut estimate, mut information) =
            (Array1::from_elem(size, f64::NAN), Array2::zeros((size, size)));
        estimate.slice_mut(s![..q]).assign(&own.summary.estimate());
        information.slice_mut(s![..q, ..q]).assign(&own.summary.information());
        let mut fit = own;
        fit.summary = Summary::new(estimate, information).map_err(farmer_blockfit::Error::from)?;
        fit.monte_carlo.iter_mut().for_each(|error| error.se.resize(size, None));
        fit.status = fit.status.max(Status::FewEvents);
        Ok(fit)
    }
}

/// The semivariance between opposite ends of the data.
fn spread(covariance: &Covariance, diameter: f64) -> f64 {
    let far =
        farmer_covariance::Evaluator::new(covariance, &[]).map_or(0.0, |field| field.at(&[diameter])[0]);
    covariance.sill() + covariance.nugget - far
}

impl BlockFitter for GlgmFitter<'_> {
    type Workspace = DenseWorkspace;
    type Error = Error;

    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn fit(&self, rows: &[usize], work: &mut DenseWorkspace) -> Result<BlockFit, Error> {
        let (data, specification) = (Data::new(&self.counts.select(rows)), self.specification);
        let start = Start::new(&data);
        let guess = match data.sites.len() {
            ..3 => specification.template().clone(),
            _ => start.covariance(&data, specification, None)?,
        };
        if specification.free().is_empty() {
            return Ok(self.fit_data(&data, specification, &start, &guess, work, BLOCK_TOLERANCE)?.block);
        }
        if data.informative_locations() >= FEWEST_INFORMATIVE
            && let Ok(fit) = self.fit_data(&data, specification, &start, &guess, work, BLOCK_TOLERANCE)
            && (self.fitter == Fitter::Gee || spread(&fit.covariance, data.sites.diameter()) < RUNAWAY)
        {
            return Ok(fit.block);
        }
        self.fit_held(&data, &start, &guess, work)
    }
}
