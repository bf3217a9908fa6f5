//! Predictions at new sites.

use std::borrow::Cow;
use std::sync::OnceLock;

use farmer_composite::BlockPairs;
use farmer_data::{Error, Result, Rows};
use farmer_glgm::autologistic::Lattice;
use farmer_nonstationary::Surfaces;
use farmer_response::forecast::{Forecast, Normal, Quantity, Target};
use farmer_response::{Interpolation, Linearised};
use farmer_spatial::{Extent, Sites};
use farmer_table::{Design, Table};
use farmer_vecchia::Kriging;
use ndarray::{Array1, Array2, ArrayView2};
use rayon::prelude::*;

use super::component::Component;
use super::effects::{add_new_variances, variance_of_new_levels};
use super::request::Request;
use super::surface::Surface;
use super::variances;

/// Kriging uses all the data up to this many locations, and whenever the fit did.
const EXACT_UP_TO: usize = 1000;

/// A surface made ready to predict any number of targets.
pub struct Predictor<'a> {
    pub(super) surface: &'a Surface,
    pub(super) request: Request,
    pub(super) source: Source<'a>,
    /// The factors of the sill and the nugget, if either varies.
    factors: Option<Surfaces<'a>>,
    pub(super) design: Design,
    pub(super) component: Option<Component>,
    pub(super) forecast: Forecast,
    /// With a hurdle, it predicts the logit of presence.
    pub(super) presence: Option<Box<Predictor<'a>>>,
    /// With a posterior, one for each of its models. They make every prediction and every draw.
    pub(super) points: Vec<Predictor<'a>>,
    /// The box around the data, once a warning has needed it.
    pub(super) extent: OnceLock<Extent>,
}

pub(super) enum Source<'a> {
    Kriging {
        kriging: Box<Kriging<'a>>,
        /// The blocks of a composite likelihood, whose own predictor then gives the field.
        pairs: Option<BlockPairs>,
    },
    Lattice(Lattice),
    /// A term of the formula needs no data, nor does a variance.
    Trend,
}

/// The predictive distribution of each target.
#[derive(Debug, Clone)]
pub struct Predicted {
    /// The means, the standard deviations, and the two ends of the intervals.
    pub columns: [Array1<f64>; 4],
    /// The probabilities of exceeding the threshold, if there is one.
    pub exceedance: Option<Array1<f64>>,
}

/// The mean and the variance of each target.
pub(super) type Moments = (Array1<f64>, Array1<f64>);

/// Targets on the scale on which they are kriged.
pub(super) struct Targets<'a> {
    pub(super) rows: &'a Rows,
    /// Their sites, with any factors of the sill and the nugget.
    pub(super) sites: Cow<'a, Sites>,
    /// For a moment model, that is the scale of the Pearson residuals.
    pearson: Option<Linearised>,
    /// The design with the columns of any effects, or of the neighbours on a lattice.
    extended: Option<Array2<f64>>,
    has_offset: bool,
}

impl Targets<'_> {
    pub(super) fn design(&self) -> ArrayView2<'_, f64> {
        let own = self.extended.as_ref().unwrap_or(&self.rows.matrix);
        self.pearson.as_ref().map_or(own, |pearson| &pearson.design).view()
    }

    /// From that scale to the link's, or for a moment model to the response's.
    pub(super) fn restore(&self, row: usize, value: f64) -> f64 {
        match &self.pearson {
            Some(pearson) => pearson.restore(row, value),
            None if self.has_offset => value + self.rows.offset[row],
            None => value,
        }
    }
}

impl<'a> Predictor<'a> {
    /// Prepares for universal kriging, with the estimate plugged in, or over a posterior.
    pub fn new(surface: &'a Surface, request: Request) -> Result<Self> {
        request.check(&surface.plan, &surface.coding)?;
        let mut predictor = Self::at(surface, request.clone(), None)?;
        if !matches!(predictor.component, Some(Component::Variance(_))) {
            let at_point = |point: usize| Self::at(surface, request.clone(), Some(point));
            predictor.points = (0..surface.points()).map(at_point).collect::<Result<_>>()?;
        }
        Ok(predictor)
    }

    /// The same for one model: the estimate, or one `point` of the posterior.
    fn at(whole: &'a Surface, request: Request, point: Option<usize>) -> Result<Self> {
        let (part, component) = request.component_of(whole)?;
        let surface = part.at(point);
        let sites = surface.observations.sites();
        let source = if let Interpolation::Lattice(neighbours) = surface.interpolation() {
            Source::Lattice(Lattice::new(sites, neighbours)?)
        } else if let Some(Component::Term(_) | Component::Variance(_)) = component {
            Source::Trend
        } else {
            let is_usual = request.neighbours.is_none();
            let uses_all = is_usual && (surface.is_exact || sites.len() <= EXACT_UP_TO);
            let neighbours = (!uses_all).then(|| request.neighbours_for(&surface.plan));
            let blocked = &surface.blocked;
            let pairs = (is_usual && component.is_none() && !blocked.adjacency.is_empty())
                .then(|| BlockPairs::new(blocked.block_of.clone(), blocked.adjacency.clone()));
            let mut kriging = surface.kriging(neighbours, component.as_ref())?;
            if let Some(extent) = &request.whole {
                kriging = kriging.within(extent);
            }
            // A number that was asked for is that of each target's own neighbours.
            let kriging = if is_usual { kriging.sharing_neighbours() } else { kriging };
            Source::Kriging { pairs: pairs.transpose()?, kriging: Box::new(kriging) }
        };
        let presence = part.presence.as_ref().filter(|_| component.is_none());
        let presence = presence.map(|own| Self::at(own, request.of_presence(), point));
        Ok(Self {
            surface,
            component,
            source,
            factors: surface.parameters.surfaces(sites),
            design: request.design(&surface.plan, &surface.coding),
            forecast: request.forecast(surface),
            presence: presence.transpose()?.map(Box::new),
            points: vec![],
            extent: OnceLock::new(),
            request,
        })
    }

    /// The rows of a table that have no missing value, and their positions in it.
    pub fn code(&self, table: &Table) -> Result<(Rows, Vec<usize>)> {
        let coding = &self.surface.coding;
        match &self.component {
            Some(component) => component.code(coding, table),
            None => coding.locate(table, self.design.apply(table)?),
        }
    }

    /// Targets at these points, with each column of the design at its mean over the locations, and
    /// with no effects.
    pub fn with_mean_covariates(&self, points: ArrayView2<f64>) -> Result<Rows> {
        if let Interpolation::Pearson(_) = self.surface.interpolation() {
            return Err(Error::input("a Tweedie model needs its covariates to predict"));
        }
        let n = points.nrows();
        let coding = &self.surface.coding;
        let means = &self.surface.surveyed().mean_covariates();
        let matrix = Array2::from_shape_fn((n, means.len()), |(_, j)| means[j]);
        let sites = coding.with_multipliers(coding.frame.sites(points)?, matrix.view())?;
        Ok(Rows::targets(sites, matrix, Array1::zeros(n)))
    }

    /// Predicts each row by itself.
    pub fn predict(&self, rows: &Rows) -> Result<Predicted> {
        if let Some(Component::Variance(own)) = self.component {
            let model = (&self.surface.parameters.covariance, self.factors.as_ref());
            let (columns, exceedance) = variances::describe(own, model, &rows.sites, &self.request);
            return Ok(Predicted { columns, exceedance });
        }
        if self.points.is_empty() {
            return self.describe(&self.linear_predictors(rows)?);
        }
        let exceeds = self.request.exceeds;
        self.as_columns(&describe_all(
            &self.of_each_point(rows)?,
            || self.blend(),
            |own, targets| {
                (exceeds.map(|threshold| own.exceedance(targets, threshold)), own.describe(targets))
            },
        ))
    }

    /// The predictions that follow from some linear predictors.
    pub(super) fn describe(&self, targets: &[Target]) -> Result<Predicted> {
        let exceeds = self.request.exceeds;
        self.as_columns(&describe_all(
            targets,
            || self.forecast.forecaster(self.request.tail()),
            |own, &target| {
                (exceeds.map(|threshold| own.exceedance(target, threshold)), own.describe(target))
            },
        ))
    }

    fn as_columns(&self, described: &[[f64; 5]]) -> Result<Predicted> {
        check_finite(described.as_flattened())?;
        let column = |k: usize| described.iter().map(|row| row[k]).collect();
        let exceedance = self.request.exceeds.map(|_| column(4));
        Ok(Predicted { columns: std::array::from_fn(column), exceedance })
    }

    /// The normal distributions from which each row is predicted. Over a posterior, they are those
    /// with the moments of the mixture.
    pub fn linear_predictors(&self, rows: &Rows) -> Result<Vec<Target>> {
        if !self.points.is_empty() {
            return Ok(self.of_each_point(rows)?.iter().map(|own| Target::of_blend(own)).collect());
        }
        self.linear_predictors_by(rows, Self::signal)
    }

    /// The same at the estimate, with the means and the variances of the signal from a function.
    pub(super) fn linear_predictors_by(
        &self,
        rows: &Rows,
        signal: fn(&Self, &Targets) -> Result<Moments>,
    ) -> Result<Vec<Target>> {
        let of_presence = |own: &Self| own.linear_predictors_by(rows, signal);
        let presence = self.presence.as_deref().map(of_presence).transpose()?;
        let targets = self.targets(rows)?;
        let (centres, mut variances) = signal(self, &targets)?;
        add_new_variances(&rows.effects, &self.surface.parameters.covariance, &mut variances);
        let mut deviations = (variances + self.error_variances(&targets.sites)).sqrt();
        if let Some(pearson) = &targets.pearson {
            deviations *= &pearson.deviations;
        }
        let target = |row: usize| Target {
            eta: Normal { centre: targets.restore(row, centres[row]), sd: deviations[row] },
            presence: presence.as_ref().map(|logits| logits[row].eta),
        };
        Ok((0..rows.len()).map(target).collect())
    }

    /// The variance of the sum of the linear predictors of some rows, each times its weight.
    pub(super) fn variance_of_sum(&self, rows: &Rows, weights: &Array1<f64>) -> Result<f64> {
        let targets = self.targets(rows)?;
        let weights =
            targets.pearson.as_ref().map_or(weights.clone(), |own| weights * &own.deviations);
        let of_signal = match &self.source {
            Source::Kriging { kriging, .. } => {
                kriging.variance_of_sum(&targets.sites, targets.design(), &weights.to_vec())?
            }
            Source::Lattice(_) | Source::Trend => {
                self.surface.as_trend().variance_of_sum(targets.design(), weights.view())
            }
        };
        let of_levels =
            variance_of_new_levels(&rows.effects, &self.surface.parameters.covariance, &weights);
        Ok(of_signal + of_levels + weights.pow2().dot(&self.error_variances(&targets.sites)))
    }

    pub(super) fn targets<'r>(&self, rows: &'r Rows) -> Result<Targets<'r>> {
        let pearson = match self.surface.interpolation() {
            Interpolation::Pearson(moments) => {
                Some(Linearised::new(rows, &self.surface.parameters.coefficients, moments)?)
            }
            Interpolation::Kriging | Interpolation::Lattice(_) => None,
        };
        let Surface { effects, parameters, .. } = self.surface;
        let extended = match &self.source {
            Source::Lattice(lattice) => Some(self.with_neighbours(lattice, rows)),
            _ => effects.as_ref().map(|own| own.design(rows, &parameters.coefficients)),
        };
        let sites = match (&self.factors, &self.source) {
            (Some(factors), Source::Kriging { .. }) => Cow::Owned(factors.apply(&rows.sites)),
            _ => Cow::Borrowed(&rows.sites),
        };
        let has_offset = self.design.formula().has_offset();
        Ok(Targets { rows, sites, pearson, extended, has_offset })
    }

    /// The variance that each target's linear predictor has beyond the signal's. Only a row that was
    /// observed, and is held out, has a known error.
    pub(super) fn error_variances(&self, sites: &Sites) -> Array1<f64> {
        // The nugget of a family of measurements is the scale of its own errors.
        let is_of_family =
            matches!(&self.forecast.quantity, Quantity::Row(own) if own.values().is_measurement());
        let has_none = self.request.of_signal || is_of_family || self.component.is_some();
        let nugget = if has_none { 0.0 } else { self.surface.parameters.covariance.nugget };
        let variance = |row: usize| nugget * sites.nugget_factor(row) + sites.known_error(row);
        Array1::from_shape_fn(sites.len(), variance)
    }

    /// The mean and the variance of each target's signal, without its offset.
    pub(super) fn signal(&self, targets: &Targets) -> Result<Moments> {
        let sites = &*targets.sites;
        let kriged = match &self.source {
            Source::Lattice(_) | Source::Trend => self.surface.as_trend().at(targets.design()),
            Source::Kriging { kriging, pairs: None } => kriging.predict(sites, targets.design())?,
            Source::Kriging { kriging, pairs: Some(pairs) } => {
                let Surface { observations, parameters, .. } = self.surface;
                let field =
                    pairs.predict(observations, kriging.index(), &parameters.covariance, sites)?;
                kriging.add_trend(targets.design(), &field)
            }
        };
        Ok((kriged.mean, kriged.variance))
    }

    /// The design of some cells, with a last column for their observed neighbours.
    fn with_neighbours(&self, lattice: &Lattice, cells: &Rows) -> Array2<f64> {
        let (n, q) = cells.matrix.dim();
        let balance =
            |i: usize| lattice.balance(cells.sites.point(i), self.surface.observations.values());
        let entry = |(i, j): (usize, usize)| if j < q { cells.matrix[[i, j]] } else { balance(i) };
        Array2::from_shape_fn((n, q + 1), entry)
    }
}

/// The mean, the standard deviation, the interval and the chance to exceed of each target. Each thread
/// makes one `describer`, which is the faster for every target that it sees.
fn describe_all<T: Sync, D>(
    targets: &[T],
    describer: impl Fn() -> D + Sync,
    describe: impl Fn(&mut D, &T) -> (Option<f64>, [f64; 4]) + Sync,
) -> Vec<[f64; 5]> {
    let of_run = |run: &[T]| {
        let mut own = describer();
        let described = run.iter().map(|target| describe(&mut own, target));
        Vec::from_iter(described.map(|(above, [mean, sd, lower, upper])| {
            [mean, sd, lower, upper, above.unwrap_or(0.0)]
        }))
    };
    let length = targets.len().div_ceil(rayon::current_num_threads()).max(1);
    targets.par_chunks(length).flat_map_iter(of_run).collect()
}

pub(super) fn check_finite<'v>(values: impl IntoIterator<Item = &'v f64>) -> Result<()> {
    if values.into_iter().all(|value| value.is_finite()) {
        return Ok(());
    }
    Err(Error::input("a prediction overflows; check the targets for absurdly large covariates"))
}
