//! What each kind of response must say for itself.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use farmer_blockfit::{Pointwise, Specification};
use farmer_covariance::Covariance;
use farmer_data::{Dataset, Error, Result, Support};
use farmer_effects::Posterior;
use farmer_glgm::family::{DataModel, OwnParameter};
use farmer_glgm::tweedie::Moments;
use farmer_glgm::{Fitter, LeftOut};
use farmer_message::{Message, Warning};
use farmer_meta::Domain;
use farmer_spatial::Sites;
use farmer_vecchia::{Conditioning, Observations};
use ndarray::{Array1, Array2, ArrayView1};

use crate::blocks::{BlockJob, BlockSummary};
use crate::layout::Entry;
use crate::parameters::{FamilyValues, Held, Parameters, WholeFit};
use crate::scale::Scale;
use crate::scores::Scored;
use crate::verdict::{Evidence, Verdict};

/// Some rows, and the covariance model that is to be fitted to them.
#[derive(Debug, Clone, Copy)]
pub struct Task<'a> {
    /// The rows.
    pub data: &'a Dataset,
    /// The covariance model.
    pub specification: &'a Specification,
}

/// A kind of response, with its settings.
pub trait Response: Support + Debug + Send + Sync + RefUnwindSafe {
    /// What its predictions are of.
    fn scale(&self) -> Scale;

    /// The distribution of a row given its linear predictor, if it has a latent field.
    fn distribution(&self, _parameters: &Parameters) -> Option<Arc<dyn DataModel>> {
        None
    }

    /// Whether it has a likelihood by which covariance models can be ranked.
    fn has_likelihood(&self) -> bool;

    /// Whether its residuals are normal, so that an outlier can be told from them.
    fn has_normal_errors(&self) -> bool;

    /// Sets a fit beside its data.
    fn judge(&self, evidence: &Evidence) -> Verdict;

    /// What to try when the data have too few events for a map.
    fn remedy_for_few_events(&self) -> Message {
        "use fewer covariates".into()
    }

    /// The data as prediction needs them. Any latent field is found under the nearest-neighbour
    /// prior if it is given a number of `neighbours`.
    fn kriging_data(
        &self,
        task: Task,
        parameters: &Parameters,
        neighbours: Option<usize>,
    ) -> Result<KrigingData>;

    /// How targets are predicted from those data.
    fn interpolation(&self, _parameters: &Parameters) -> Interpolation {
        Interpolation::Kriging
    }
}

/// What predictions are made from.
#[derive(Debug)]
pub struct KrigingData {
    /// One Gaussian observation for each location.
    pub observations: Observations,
    /// The model with a field that stands for the fitted one, if that is population-averaged.
    pub conditional: Option<Parameters>,
    /// Under a latent field, some of the rows with what the other locations foresee of them.
    pub left_out: Vec<LeftOut>,
    /// The coefficients of any effects, by which the design of the observations is
    /// [extended](Posterior::extend).
    pub effects: Option<Posterior>,
}

impl From<Observations> for KrigingData {
    fn from(observations: Observations) -> Self {
        Self { observations, conditional: None, left_out: vec![], effects: None }
    }
}

/// How a target is predicted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Interpolation {
    /// By kriging the linear predictor.
    Kriging,
    /// By kriging the Pearson residuals of a model with these moments.
    Pearson(Moments),
    /// From the values of so many neighbours on a lattice.
    Lattice(usize),
}

/// A response with a covariance model, which can be fitted exactly, in blocks and jointly.
pub trait FieldResponse: Response {
    /// The estimated parameters of the family, which follow those of the covariance.
    fn own_parameters(&self) -> Vec<Entry> {
        vec![]
    }

    /// What is known of each parameter of the family, if it has a latent field.
    fn described_parameters(&self) -> &'static [OwnParameter] {
        &[]
    }

    /// Every parameter of the family, given the `estimate` of each one's working name.
    fn family_values(&self, _estimate: &dyn Fn(&str) -> Option<f64>) -> FamilyValues {
        FamilyValues::new()
    }

    /// The fitter of its blocks, if it has a latent field.
    fn fitter(&self) -> Option<Fitter> {
        None
    }

    /// Whether β is population-averaged.
    fn is_marginal(&self) -> bool;

    /// Whether, and from where, it is refined jointly.
    fn joint_start(&self, specification: &Specification) -> JointStart;

    /// The memory that a dense fit of this many locations needs.
    fn dense_bytes(&self, locations: usize, specification: &Specification) -> f64;

    /// Fits some blocks. The rows may be only a part of the data. A block that has
    /// [too few events](farmer_blockfit::Status::FewEvents) can be fitted again under a model that
    /// is `held`.
    fn fit_blocks(
        &self,
        task: Task,
        job: &BlockJob,
        held: Option<&Held>,
    ) -> Result<Vec<BlockSummary>>;

    /// Checks that all the rows together can be fitted, and makes ready for that.
    fn prepare<'a>(&'a self, task: Task<'a>) -> Result<Box<dyn WholeFitter + 'a>>;

    /// What rounds and the posterior need of it, if it has a likelihood.
    fn pointwise(&self) -> Option<&dyn PointwiseResponse> {
        None
    }
}

/// A response whose likelihood can be evaluated at any [point](Pointwise).
pub trait PointwiseResponse: Sync {
    /// Whether its covariance is estimated as in REML.
    fn is_restricted(&self) -> bool;

    /// The domains of all but the coefficients, for rounds that `start` at these values of them.
    fn domains(&self, specification: &Specification, start: &[Option<f64>]) -> Vec<Domain>;

    /// Scores some blocks `at` a common point. The rows may be only a part of the data.
    fn score_blocks(&self, task: Task, job: &BlockJob, at: ArrayView1<f64>) -> Result<Vec<Scored>>;
}

/// Where a joint fit begins.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum JointStart {
    /// At the pooled estimate, so it waits for the blocks.
    Pooled,
    /// At a guess of its own, and at the pooled estimate only if that leads to no solution.
    GuessThenPooled,
    /// At a guess of its own, so it can run beside the blocks.
    Guess,
    /// There is no joint fit.
    Never,
}

/// Fits all the rows at once.
pub trait WholeFitter: Sync {
    /// The distinct locations.
    fn locations(&self) -> &Sites;

    /// The locations that the joint fit conditions on one another.
    fn joint_locations(&self) -> &Sites {
        self.locations()
    }

    /// Whether its sites pool their neighbours, and so [need to bring
    /// fewer](Conditioning::to_bring).
    fn pools_neighbours(&self) -> bool {
        false
    }

    /// Whether its joint fit integrates out the fields that last, which then need no neighbours.
    fn has_stations(&self) -> bool {
        false
    }

    /// The dense fit.
    fn fit_exactly(&self) -> Result<WholeFit>;

    /// The nearest-neighbour fit, from any `start` for the coefficients and the covariance. Also
    /// returns the score of each group of the conditioning, one row each.
    fn fit_jointly(
        &self,
        conditioning: &Conditioning,
        start: Option<(&Array1<f64>, &Covariance)>,
        on_pass: &(dyn Fn() + Sync),
    ) -> Result<(WholeFit, Array2<f64>)>;

    /// Lends the likelihood to some `work`: that of a `conditioning`, or else the dense one.
    fn with_likelihood(
        &self,
        _conditioning: Option<&Conditioning>,
        _work: &mut dyn FnMut(&mut dyn Pointwise),
    ) -> Result<()> {
        Err(Error::input("this model has no likelihood"))
    }

    /// What should be said of these rows, given the name of the `recommended` estimate.
    fn warning(&self, recommended: &str) -> Result<Option<Warning>>;
}
