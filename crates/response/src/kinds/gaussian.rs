//! A measurement: the trend, plus a Gaussian field, plus independent errors.

use farmer_blockfit::{
    Correction, DenseWorkspace, GaussianData, GaussianFitter, Pointwise, Specification,
};
use farmer_covariance::Covariance;
use farmer_data::{Result, Rows, Support, notes};
use farmer_glgm::family::OutOfSupport;
use farmer_message::Warning;
use farmer_meta::Domain;
use farmer_spatial::Sites;
use farmer_vecchia::{Conditioning, Joint, Observations, Stations};
use ndarray::{Array1, Array2, ArrayView1};

use super::mixed::{self, MixedRows};
use crate::blocks::{BlockJob, BlockSummary};
use crate::parameters::{Held, Parameters, WholeFit};
use crate::response::{
    FieldResponse, JointStart, KrigingData, PointwiseResponse, Response, Task, WholeFitter,
};
use crate::scale::Scale;
use crate::scores::Scored;
use crate::verdict::{Evidence, RowMoments, Variance, Verdict};

/// The Gaussian family.
#[derive(Debug, Clone, Copy)]
pub struct Gaussian {
    /// The bias correction.
    pub correction: Correction,
}

impl Support for Gaussian {
    fn check(&self, _: f64, _: Option<f64>) -> Result<(), OutOfSupport> {
        Ok(())
    }
}

impl Response for Gaussian {
    fn scale(&self) -> Scale {
        Scale::Real
    }

    fn has_likelihood(&self) -> bool {
        true
    }

    fn has_normal_errors(&self) -> bool {
        true
    }

    fn judge(&self, evidence: &Evidence) -> Verdict {
        evidence.judge_moments(&moments(evidence), evidence.usual_remedy())
    }

    fn kriging_data(
        &self,
        task: Task,
        parameters: &Parameters,
        neighbours: Option<usize>,
    ) -> Result<KrigingData> {
        let rows = &task.data.rows;
        if rows.effects.is_empty() {
            return Ok(location_means(rows, &parameters.covariance)?.into());
        }
        let effects = mixed::posterior(task, parameters, neighbours)?;
        let matrix = effects.extend(rows.matrix.view(), &rows.effects, &parameters.coefficients);
        let observations =
            location_means(&Rows { matrix, ..rows.clone() }, &parameters.covariance)?;
        Ok(KrigingData { effects: Some(effects), ..observations.into() })
    }
}

impl FieldResponse for Gaussian {
    fn is_marginal(&self) -> bool {
        false
    }

    /// A nested model can have several maxima, so it is tried from both starts.
    fn joint_start(&self, specification: &Specification) -> JointStart {
        let is_nested = specification.template().fields().count() > 1;
        if is_nested { JointStart::Pooled } else { JointStart::GuessThenPooled }
    }

    fn dense_bytes(&self, locations: usize, specification: &Specification) -> f64 {
        DenseWorkspace::bytes(locations, specification, self.correction)
    }

    fn fit_blocks(
        &self,
        task: Task,
        job: &BlockJob,
        _: Option<&Held>,
    ) -> Result<Vec<BlockSummary>> {
        let response = task.data.rows.net_response();
        Ok(job.run(&self.dense_fitter(task, &response)?))
    }

    fn prepare<'a>(&'a self, task: Task<'a>) -> Result<Box<dyn WholeFitter + 'a>> {
        let rows = self.rows(task)?;
        let stations = Stations::new(rows.locations(), task.specification.template());
        if task.data.rows.effects.is_empty() && stations.is_none() {
            return Ok(Box::new(rows));
        }
        Ok(Box::new(MixedRows {
            plain: Box::new(rows),
            task,
            correction: self.correction,
            stations,
        }))
    }

    fn pointwise(&self) -> Option<&dyn PointwiseResponse> {
        Some(self)
    }
}

impl PointwiseResponse for Gaussian {
    fn is_restricted(&self) -> bool {
        self.correction != Correction::None
    }

    fn domains(&self, specification: &Specification, start: &[Option<f64>]) -> Vec<Domain> {
        specification.domains(start, 0.0)
    }

    fn score_blocks(&self, task: Task, job: &BlockJob, at: ArrayView1<f64>) -> Result<Vec<Scored>> {
        let response = task.data.rows.net_response();
        let fitter = self.dense_fitter(task, &response)?;
        Ok(job.score(&task.data.rows, task.specification, at, |rows, workspace| {
            fitter.score_rows(rows, at, workspace)
        }))
    }
}

impl Gaussian {
    /// Checks that all the rows together can be fitted, and makes ready for that.
    pub fn rows(self, task: Task<'_>) -> Result<GaussianRows<'_>> {
        let rows = &task.data.rows;
        let response = rows.net_response();
        let data = GaussianData::new(&rows.sites, rows.matrix.view(), response.view());
        let data = data.map_err(|error| task.data.blame(error))?;
        data.check(task.specification).map_err(|error| task.data.blame(error))?;
        Ok(GaussianRows { family: self, task, response, data })
    }

    fn dense_fitter<'a>(
        self,
        task: Task<'a>,
        response: &'a Array1<f64>,
    ) -> Result<GaussianFitter<'a>> {
        let rows = &task.data.rows;
        Ok(GaussianFitter::new(
            &rows.sites,
            rows.matrix.view(),
            response.view(),
            task.data.coding.design.names(),
            task.specification,
            self.correction,
        )?)
    }
}

/// Gaussian rows that are ready for any estimator.
#[derive(Debug)]
pub struct GaussianRows<'a> {
    family: Gaussian,
    task: Task<'a>,
    /// The response less the offset.
    pub response: Array1<f64>,
    /// The rows by location.
    pub data: GaussianData,
}

impl WholeFitter for GaussianRows<'_> {
    fn locations(&self) -> &Sites {
        self.data.sites()
    }

    fn pools_neighbours(&self) -> bool {
        true
    }

    fn fit_exactly(&self) -> Result<WholeFit> {
        Ok(self.family.dense_fitter(self.task, &self.response)?.fit_whole()?.into())
    }

    fn fit_jointly(
        &self,
        conditioning: &Conditioning,
        start: Option<(&Array1<f64>, &Covariance)>,
        on_pass: &(dyn Fn() + Sync),
    ) -> Result<(WholeFit, Array2<f64>)> {
        let joint =
            Joint::new(&self.data, conditioning, self.task.specification, self.family.correction);
        let found = joint.watched(on_pass).fit(start.map(|(_, covariance)| covariance))?;
        Ok((found.fit.into(), found.scores))
    }

    fn with_likelihood(
        &self,
        conditioning: Option<&Conditioning>,
        work: &mut dyn FnMut(&mut dyn Pointwise),
    ) -> Result<()> {
        let (data, specification) = (&self.data, self.task.specification);
        match conditioning {
            Some(own) => {
                work(&mut Joint::new(data, own, specification, Correction::None).likelihood())
            }
            None => data.with_exact_likelihood(specification, &mut DenseWorkspace::default(), work),
        }
        Ok(())
    }

    fn warning(&self, _: &str) -> Result<Option<Warning>> {
        let rows = &self.task.data.rows;
        let repeats = self.data.repeats();
        Ok((repeats > 0 && rows.are_copies()).then(|| notes::copies(repeats, rows.len())))
    }
}

pub(super) fn moments(evidence: &Evidence) -> RowMoments {
    let means = evidence.trend();
    let variances = Array1::ones(means.len());
    RowMoments { means, variances, has_identity_link: true, variance: Variance::Constant }
}

/// The mean of the rows at each location. Kriging from these loses nothing.
pub(super) fn location_means(rows: &Rows, covariance: &Covariance) -> Result<Observations> {
    weighted_means(rows, covariance, &Array1::ones(rows.len()))
}

/// The same for rows whose errors have the nugget over their positive weight as their variance.
pub(super) fn weighted_means(
    rows: &Rows,
    covariance: &Covariance,
    weights: &Array1<f64>,
) -> Result<Observations> {
    let locations = rows.sites.locations();
    let count = locations.len();
    let sum = |location: usize, value: &dyn Fn(usize) -> f64| -> f64 {
        locations.rows(location).iter().map(|&row| weights[row] * value(row)).sum()
    };
    let totals = Array1::from_shape_fn(count, |l| sum(l, &|_| 1.0));
    let design = Array2::from_shape_fn((count, rows.matrix.ncols()), |(l, j)| {
        sum(l, &|row| rows.matrix[[row, j]]) / totals[l]
    });
    let values = Array1::from_shape_fn(count, |l| {
        sum(l, &|row| rows.response[row] - rows.offset[row]) / totals[l]
    });
    let sites = locations.sites();
    let nugget = |l: usize| covariance.nugget * sites.nugget_factor(l);
    let noise = Array1::from_shape_fn(count, |l| nugget(l) / totals[l] + sites.known_error(l));
    Ok(Observations::new(sites.clone(), design, values, noise)?)
}
