//! Amounts of which only two moments are assumed, with a variance that is a power of the mean.

use farmer_blockfit::Specification;
use farmer_covariance::Covariance;
use farmer_data::{Result, Support};
use farmer_glgm::DenseWorkspace;
use farmer_glgm::family::OutOfSupport;
use farmer_glgm::tweedie::{Moments, TweedieFitter};
use farmer_message::{Topic, Warning, message, setting};
use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2};

use super::gaussian::weighted_means;
use crate::blocks::{BlockJob, BlockSummary};
use crate::layout::{Entry, Role};
use crate::linearised::Linearised;
use crate::parameters::{FamilyValues, Held, Parameters, WholeFit};
use crate::response::{
    FieldResponse, Interpolation, JointStart, KrigingData, Response, Task, WholeFitter,
};
use crate::scale::Scale;
use crate::verdict::{Evidence, RowMoments, Variance, Verdict};

/// The power that a search starts from, between the Poisson's and the gamma's.
const FIRST_POWER: f64 = 1.5;
/// The weight in kriging of a row that says nothing of the field.
const NO_WEIGHT: f64 = 1e-9;

/// The Tweedie moment model.
#[derive(Debug, Clone, Copy)]
pub struct Tweedie {
    moments: Moments,
    corrected: bool,
}

impl Tweedie {
    /// The name of its own parameter.
    pub const POWER: &str = "power";

    /// With the log link or the identity, and a power that may be `fixed` or have a `start`.
    pub fn new(logged: bool, fixed: Option<f64>, start: Option<f64>, corrected: bool) -> Self {
        let mut moments = Moments::new(logged, fixed.or(start).unwrap_or(FIRST_POWER));
        moments.free = fixed.is_none();
        Self { moments, corrected }
    }

    fn moments_at(&self, parameters: &Parameters) -> Moments {
        let power = parameters.family.get(Self::POWER).copied();
        Moments::new(self.moments.logged, power.unwrap_or(self.moments.power))
    }

    fn moment_fitter<'a>(&self, task: Task<'a>) -> Result<TweedieFitter<'a>> {
        let rows = &task.data.rows;
        Ok(TweedieFitter::new(
            &rows.sites,
            (rows.matrix.view(), task.data.coding.design.names()),
            [rows.offset.view(), rows.response.view()],
            task.specification,
            self.moments,
            self.corrected,
        )?)
    }
}

impl Support for Tweedie {
    fn check(&self, response: f64, _: Option<f64>) -> Result<(), OutOfSupport> {
        if response >= 0.0 || !self.moments.logged {
            return Ok(());
        }
        let problem = format!(
            "the response is {response}, but the log link needs none to be negative; use {} with \
             {}, or correct the row",
            setting("link", "identity"),
            setting("fix", "power=0")
        );
        Err(OutOfSupport { in_trials: false, problem })
    }
}

impl Response for Tweedie {
    /// Two moments know nothing of the bound that a log link implies, so predictions are cut off.
    fn scale(&self) -> Scale {
        if self.moments.logged { Scale::NonNegative } else { Scale::Real }
    }

    fn has_likelihood(&self) -> bool {
        false
    }

    fn has_normal_errors(&self) -> bool {
        false
    }

    fn judge(&self, evidence: &Evidence) -> Verdict {
        let fitted = self.moments_at(evidence.parameters);
        let means = evidence.trend().mapv(|eta| fitted.mean(eta)[0]);
        let moments = RowMoments {
            variances: means.abs().powf(fitted.power),
            means,
            has_identity_link: !fitted.logged,
            variance: Variance::Proportional,
        };
        let remedy = message!("try {}, or fewer covariates", setting("fix", "power=1.5"));
        evidence.judge_moments(&moments, remedy)
    }

    /// Zeros that the covariates set apart say nothing of the field.
    fn kriging_data(
        &self,
        task: Task,
        parameters: &Parameters,
        _: Option<usize>,
    ) -> Result<KrigingData> {
        let rows = &task.data.rows;
        let linear = Linearised::new(rows, &parameters.coefficients, self.moments_at(parameters))?;
        let mut weights = Array1::from_elem(rows.len(), NO_WEIGHT);
        for row in self.moment_fitter(task)?.informative_rows() {
            weights[row] = 1.0;
        }
        Ok(weighted_means(&linear.into_gaussian(rows), &parameters.covariance, &weights)?.into())
    }

    fn interpolation(&self, parameters: &Parameters) -> Interpolation {
        Interpolation::Pearson(self.moments_at(parameters))
    }
}

impl FieldResponse for Tweedie {
    fn own_parameters(&self) -> Vec<Entry> {
        self.moments.free.then(|| Entry::plain(Self::POWER, Role::Family)).into_iter().collect()
    }

    /// Without an estimate, it is the power that was held, or that the search started from.
    fn family_values(&self, estimate: &dyn Fn(&str) -> Option<f64>) -> FamilyValues {
        [(Self::POWER.into(), estimate(Self::POWER).unwrap_or(self.moments.power))].into()
    }

    fn is_marginal(&self) -> bool {
        true
    }

    fn joint_start(&self, _: &Specification) -> JointStart {
        JointStart::Guess
    }

    fn dense_bytes(&self, locations: usize, specification: &Specification) -> f64 {
        DenseWorkspace::bytes(locations, specification)
    }

    fn fit_blocks(
        &self,
        task: Task,
        job: &BlockJob,
        _: Option<&Held>,
    ) -> Result<Vec<BlockSummary>> {
        Ok(job.run(&self.moment_fitter(task)?))
    }

    fn prepare<'a>(&'a self, task: Task<'a>) -> Result<Box<dyn WholeFitter + 'a>> {
        let rows = &task.data.rows;
        let fitter = self.moment_fitter(task)?;
        if is_constant(rows.response.view()) {
            return Err(task
                .data
                .blame(farmer_glgm::Error::Degenerate("the response is constant")));
        }
        let distinct = |sites: &Sites| sites.locations().sites().clone();
        Ok(Box::new(TweedieRows {
            task,
            estimates_power: self.moments.free,
            locations: distinct(&rows.sites),
            informative: distinct(&rows.sites.select(&fitter.informative_rows())),
            fitter,
        }))
    }
}

struct TweedieRows<'a> {
    task: Task<'a>,
    fitter: TweedieFitter<'a>,
    estimates_power: bool,
    locations: Sites,
    /// The locations of the rows that inform the covariance.
    informative: Sites,
}

impl WholeFitter for TweedieRows<'_> {
    fn locations(&self) -> &Sites {
        &self.locations
    }

    fn joint_locations(&self) -> &Sites {
        &self.informative
    }

    fn fit_exactly(&self) -> Result<WholeFit> {
        Ok(self.fitter.fit_whole().map_err(|error| self.task.data.blame(error))?.into())
    }

    fn fit_jointly(
        &self,
        conditioning: &Conditioning,
        _: Option<(&Array1<f64>, &Covariance)>,
        on_pass: &(dyn Fn() + Sync),
    ) -> Result<(WholeFit, Array2<f64>)> {
        let found = self.fitter.fit_jointly(conditioning, on_pass);
        let (fit, scores) = found.map_err(|error| self.task.data.blame(error))?;
        Ok((fit.into(), scores))
    }

    fn warning(&self, _: &str) -> Result<Option<Warning>> {
        let rows = &self.task.data.rows;
        let has_one_mean =
            rows.matrix.columns().into_iter().all(is_constant) && is_constant(rows.offset.view());
        let message = message!(
            "every row has the same mean, so the power cannot be told from the variances; add a \
             covariate, or {}",
            setting("fix", "power=1.5")
        );
        let applies = has_one_mean && self.estimates_power;
        Ok(applies.then(|| Warning::new(Topic::Identification, message)))
    }
}

fn is_constant(values: ndarray::ArrayView1<f64>) -> bool {
    values.iter().all(|value| *value == values[0])
}
