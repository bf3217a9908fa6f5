//! The nearest-neighbour fit of all the data, with its neighbours chosen in the fitted metric.

use farmer_blockfit::{Specification, Status};
use farmer_covariance::{Covariance, Metric, Parameter};
use farmer_data::{Result, memory};
use farmer_message::{message, option};
use farmer_response::{WholeFit, WholeFitter};
use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use ndarray::Array2;
use rayon::prelude::*;

use super::assembly::{Refined, Start, has_variances};
use crate::plan::Neighbourhood;
use crate::progress::Observer;

pub(super) const JOINT_STAGE: &str = "refining jointly";

/// Neighbours are chosen again if the fitted field is more anisotropic than this in their metric.
const TOLERATED_RATIO: f64 = 1.5;
/// They are chosen at most this many times.
const MOST_METRICS: usize = 3;
/// Neighbours that are chosen for what they tell come from this many times as many near ones.
const CANDIDATES: usize = 4;
/// Those of the fit that finds a model to choose them by.
const PILOT_NEIGHBOURS: usize = 20;

pub(super) struct JointFit<'a> {
    fitter: &'a dyn WholeFitter,
    neighbourhood: Neighbourhood,
    /// Those of any anisotropy which is fixed, given as a start, or suggested by the data's extent.
    first_metrics: Vec<Metric>,
    /// Whether the nearest sites are [not the best neighbours](Covariance::screens_poorly).
    screens_poorly: bool,
}

impl<'a> JointFit<'a> {
    pub fn new(
        fitter: &'a dyn WholeFitter,
        specification: &Specification,
        neighbourhood: &Neighbourhood,
    ) -> Self {
        let mut guess = specification.template().clone();
        for k in 0..guess.structures.len() {
            let vertical = Parameter::VerticalRange(k);
            let is_open = |parameter| specification.needs_start(parameter);
            if guess.structures[k].vertical_range.is_some()
                && (is_open(vertical) || is_open(Parameter::Range(k)))
            {
                guess.set(vertical, guess.structures[k].range * specification.unit(vertical));
            }
        }
        let first_metrics = guess.first_metrics(fitter.locations());
        let screens_poorly = guess.screens_poorly();
        let neighbourhood = neighbourhood.among(fitter.joint_locations());
        Self { fitter, neighbourhood, first_metrics, screens_poorly }
    }

    /// The neighbours with which the fit begins.
    pub fn first_conditioning(&self) -> Result<Conditioning> {
        if self.chooses_by_model() {
            return self.nearest(&self.first_metrics, PILOT_NEIGHBOURS);
        }
        self.conditioning(&self.first_metrics)
    }

    /// Those with which a fit that has found this `model` ends.
    pub fn last_conditioning(&self, model: &Covariance) -> Result<Conditioning> {
        if self.chooses_by_model() {
            return self.most_telling(model);
        }
        let fitted = model.metrics(self.fitter.joint_locations());
        let is_other =
            has_variances(model) && fitted[0].ratio_in(&self.first_metrics[0]) > TOLERATED_RATIO;
        self.conditioning(if is_other { &fitted } else { &self.first_metrics })
    }

    /// Neighbours in each metric of a `model`, those of the fields that last among them.
    pub fn in_every_metric(&self, model: &Covariance) -> Result<Conditioning> {
        let metrics = model.metrics(self.fitter.joint_locations());
        self.nearest_in_all(&metrics, metrics.len() * self.neighbourhood.count)
    }

    /// Whether the neighbours are the most telling ones. Sites that pool theirs gain little by that.
    fn chooses_by_model(&self) -> bool {
        let is_all = self.neighbourhood.count + 1 >= self.fitter.joint_locations().len();
        self.screens_poorly && !(self.fitter.pools_neighbours() || is_all)
    }

    fn conditioning(&self, metrics: &[Metric]) -> Result<Conditioning> {
        let nearest = self.nearest(metrics, self.neighbourhood.count)?;
        Ok(nearest.with_distant(self.neighbourhood.distant))
    }

    fn most_telling(&self, model: &Covariance) -> Result<Conditioning> {
        let (sites, count) = (self.fitter.joint_locations(), self.neighbourhood.count);
        let candidates = self.nearest(&model.metrics(sites), CANDIDATES * count)?;
        Ok(candidates.most_telling(sites, model, count)?.with_distant(self.neighbourhood.distant))
    }

    fn nearest(&self, metrics: &[Metric], count: usize) -> Result<Conditioning> {
        self.nearest_in_all(if self.fitter.has_stations() { &metrics[..1] } else { metrics }, count)
    }

    fn nearest_in_all(&self, metrics: &[Metric], count: usize) -> Result<Conditioning> {
        let sites = self.fitter.joint_locations();
        memory::require(
            4.0 * sites.len() as f64 * count.min(sites.len()) as f64,
            format!("keeping {count} neighbours for each site"),
            message!("use fewer {}", option("neighbours")),
        )?;
        let condition = |sites: &Sites| match self.fitter.pools_neighbours() {
            true => {
                let neighbourhood = Neighbourhood { count, ..self.neighbourhood };
                Conditioning::in_branches(sites, neighbourhood.brought(sites.len()))
            }
            false => Conditioning::new(sites, count),
        };
        Ok(Conditioning::in_metrics(sites, metrics, condition)?)
    }

    /// Fits from the [first conditioning](Self::first_conditioning), and from any `start` for the
    /// coefficients and the covariance.
    pub fn fit(
        &self,
        first: Conditioning,
        start: Start,
        observer: &dyn Observer,
    ) -> Result<Refined> {
        observer.begin(JOINT_STAGE, None);
        let mut refined = self.fit_once(first, start, observer)?;
        if self.chooses_by_model() {
            let WholeFit { coefficients, covariance, .. } = &refined.whole;
            let start = has_variances(covariance).then_some((coefficients, covariance));
            return self.fit_once(self.most_telling(covariance)?, start, observer);
        }
        let mut metric = self.first_metrics[0];
        for _ in 1..MOST_METRICS {
            let (coefficients, covariance) =
                (&refined.whole.coefficients, &refined.whole.covariance);
            let fitted = covariance.metrics(self.fitter.joint_locations());
            if !has_variances(covariance) || fitted[0].ratio_in(&metric) <= TOLERATED_RATIO {
                break;
            }
            metric = fitted[0];
            let start = Some((coefficients, covariance));
            refined = self.fit_once(self.conditioning(&fitted)?, start, observer)?;
        }
        Ok(refined)
    }

    /// The `first` fit if it ended at a solution, and else the better of that and one from `start`.
    pub fn mend(
        &self,
        first: Result<Refined>,
        start: Start,
        observer: &dyn Observer,
    ) -> Result<Refined> {
        let is_solution = |own: &Refined| own.whole.search.status <= Status::Boundary;
        if start.is_none() || first.as_ref().is_ok_and(is_solution) {
            return first;
        }
        let height = |own: &Refined| own.whole.search.log_likelihood.unwrap_or(f64::MIN);
        match (first, self.fit(self.first_conditioning()?, start, observer)) {
            (Ok(first), Ok(second)) if height(&second) > height(&first) + 1e-3 => Ok(second),
            (first, second) => first.or_else(|error| second.map_err(|_| error)),
        }
    }

    fn fit_once(
        &self,
        conditioning: Conditioning,
        start: Start,
        observer: &dyn Observer,
    ) -> Result<Refined> {
        let (whole, scores) = self.fitter.fit_jointly(&conditioning, start, &|| observer.step())?;

        // The bandwidth of the standard errors is a distance on the map, and not in the metric.
        let (sites, groups) = (self.fitter.joint_locations(), conditioning.groups());
        let centroids: Vec<_> =
            (0..groups.len()).into_par_iter().map(|k| sites.centroid(groups.rows(k))).collect();
        let shape = (groups.len(), sites.dimension());
        Ok(Refined {
            whole,
            scores,
            centroids: Array2::from_shape_fn(shape, |(k, axis)| centroids[k][axis]),
            neighbours: self.neighbourhood.count.min(sites.len().saturating_sub(1)),
        })
    }
}
