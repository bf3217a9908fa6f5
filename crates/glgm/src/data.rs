//! Observations arranged for a fit: by location, with orthogonal covariates.

use std::ops::Range;

use farmer_blockfit::Basis;
use farmer_effects::{Effects, Scheme, Thoroughness};
use farmer_linalg::select_rows;
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use crate::Counts;
use crate::family::{Terms, Values};
use crate::robust::Regressed;

/// Stands for a nugget that is held at zero, and keeps close sites from making the prior singular.
pub(crate) const HELD_NUGGET: f64 = 1e-6;

/// A nugget can be told from the noise of a trial if this many locations, or this share, have
/// several trials.
const ENOUGH_REPEATED: usize = 100;
const ENOUGH_REPEATED_SHARE: f64 = 0.1;

#[derive(Debug, Clone)]
pub(crate) struct Data<Observed = Counts> {
    /// The rows, in the order of their locations.
    pub(crate) observed: Observed,
    /// The distinct locations, and the first row of each.
    pub(crate) sites: Sites,
    starts: Vec<usize>,
    /// Orthogonal columns with a mean square of one that span the covariates. Their coefficients,
    /// in which every search moves, are therefore on the scale of the linear predictor.
    pub(crate) columns: Array2<f64>,
    basis: Basis,
    /// What measurements and their offsets have been divided by, to leave residuals of about one.
    /// Any other response is as it was.
    pub(crate) unit: f64,
    /// With effects, the same rows as a search sees them.
    pub(crate) split: Option<Box<Split>>,
}

/// Rows whose locations are split into *parts*, within which the rows have the same effects.
///
/// The rows of a part share their linear predictor but for the trend, as those of a location do in
/// a model without effects. So a search treats each part as a location.
#[derive(Debug, Clone)]
pub(crate) struct Split {
    pub(crate) parts: Data,
    /// The first part of each location, and then the number of parts.
    pub(crate) starts: Vec<usize>,
    /// The effects of each part.
    pub(crate) scheme: Scheme,
}

impl<Observed> Data<Observed> {
    /// Sorts rows by location. `select` gives what was observed in a list of rows.
    pub(crate) fn arrange(
        sites: &Sites,
        design: ArrayView2<f64>,
        select: impl FnOnce(&[usize]) -> Observed,
    ) -> Self {
        Self::arrange_by(sites, design, &Effects::default(), select)
    }

    /// The same, and then by their `effects`.
    fn arrange_by(
        sites: &Sites,
        design: ArrayView2<f64>,
        effects: &Effects,
        select: impl FnOnce(&[usize]) -> Observed,
    ) -> Self {
        let locations = sites.locations();
        let rows = effects.order_within(locations.iter());
        let mut starts = vec![0];
        for own in locations.iter() {
            starts.push(starts[starts.len() - 1] + own.len());
        }
        let (basis, columns) = Basis::new(select_rows(design.view(), &rows).view());
        let root = (rows.len() as f64).sqrt();
        let columns =
            Array2::from_shape_fn((rows.len(), columns.len()), |(i, j)| root * columns[j][i]);
        let sites = locations.sites().clone();
        Self { observed: select(&rows), sites, starts, columns, basis, unit: 1.0, split: None }
    }

    pub(crate) fn len(&self) -> usize {
        self.columns.nrows()
    }

    pub(crate) fn rank(&self) -> usize {
        self.columns.ncols()
    }

    pub(crate) fn rows(&self, location: usize) -> Range<usize> {
        self.starts[location]..self.starts[location + 1]
    }

    /// Sums a value of the rows within each location.
    pub(crate) fn by_location(&self, value: impl Fn(usize) -> f64) -> Array1<f64> {
        (0..self.sites.len()).map(|location| self.rows(location).map(&value).sum()).collect()
    }

    /// Gives each row the value of its location.
    pub(crate) fn by_row(&self, values: &Array1<f64>) -> Array1<f64> {
        values
            .iter()
            .enumerate()
            .flat_map(|(location, &value)| self.rows(location).map(move |_| value))
            .collect()
    }

    /// Gives each row an equal part of the value of its location.
    pub(crate) fn among_rows(&self, values: &Array1<f64>) -> Array1<f64> {
        self.by_row(&(values / self.by_location(|_| 1.0)))
    }

    /// β, from the coefficients of the columns. Redundant covariates get zero.
    pub(crate) fn coefficients(&self, own: ArrayView1<f64>) -> Array1<f64> {
        self.basis.coefficients(&(&own * (self.len() as f64).sqrt()))
    }

    /// The derivative of the columns' coefficients by β.
    pub(crate) fn jacobian(&self) -> Array2<f64> {
        &self.basis.triangle() / (self.len() as f64).sqrt()
    }

    /// Carries an information matrix whose first rows are the columns' over to β.
    pub(crate) fn information(&self, own: ArrayView2<f64>) -> Array2<f64> {
        let (rank, q) = self.basis.triangle().dim();
        let others = own.nrows() - rank;
        let mut jacobian = Array2::zeros((rank + others, q + others));
        jacobian.slice_mut(s![..rank, ..q]).assign(&self.jacobian());
        jacobian.slice_mut(s![rank.., q..]).diag_mut().fill(1.0);
        jacobian.t().dot(&own).dot(&jacobian)
    }
}

impl Data {
    /// Keeps the weight of a location positive.
    pub(crate) const LEAST_WEIGHT: f64 = 1e-12;

    pub(crate) fn new(counts: &Counts) -> Self {
        let select = |rows: &[usize]| counts.select(rows);
        let mut data =
            Self::arrange_by(&counts.sites, counts.design.view(), &counts.effects, select);
        let regress = match counts.model.values() {
            Values::Real => Regressed::robustly,
            Values::Censored => Regressed::plainly,
            _ => return data,
        };
        let observed = &mut data.observed;
        data.unit = regress(&data.columns, &(observed.responses() - &observed.offset)).scale;
        observed.rows.iter_mut().for_each(|row| row.response /= data.unit);
        observed.offset /= data.unit;
        if data.sites.has_known_errors() {
            let error = |own: usize| data.sites.known_error(own) / data.unit.powi(2);
            let errors = (0..data.sites.len()).map(error).collect();
            data.sites = data.sites.with_known_errors(errors);
        }
        data
    }

    /// The same, ready for a search that integrates out any effects.
    pub(crate) fn with_effects(counts: &Counts, thoroughness: Thoroughness) -> Self {
        let mut data = Self::new(counts);
        let effects = &data.observed.effects;
        if effects.is_empty() {
            return data;
        }
        let (mut first_rows, mut locations, mut starts) = (vec![], vec![], vec![0]);
        for location in 0..data.sites.len() {
            let rows = data.rows(location);
            let is_first = |&i: &usize| i == rows.start || effects.compare(i - 1, i).is_ne();
            first_rows.extend(rows.clone().filter(is_first));
            locations.resize(first_rows.len(), location);
            starts.push(first_rows.len());
        }
        let scheme = Scheme::new(effects.select(&first_rows), thoroughness);
        first_rows.push(data.len());
        let parts =
            Self { sites: data.sites.select(&locations), starts: first_rows, ..data.clone() };
        data.split = Some(Box::new(Split { parts, starts, scheme }));
        data
    }

    /// The rows as a search sees them.
    pub(crate) fn searched(&self) -> &Self {
        self.split.as_ref().map_or(self, |split| &split.parts)
    }

    /// The offset plus the columns times their coefficients.
    pub(crate) fn trend(&self, coefficients: ArrayView1<f64>) -> Array1<f64> {
        self.columns.dot(&coefficients) + &self.observed.offset
    }

    /// The locations that have an event, or that have a failure if those are fewer. Of measurements,
    /// those that have one above its limit.
    pub(crate) fn informative_locations(&self) -> usize {
        let Counts { model, rows, .. } = &self.observed;
        let count = |is_informative: &dyn Fn(usize) -> bool| {
            (0..self.sites.len()).filter(|&l| self.rows(l).any(is_informative)).count()
        };
        let floor = model.values().floor();
        let with_events = count(&|i| !rows[i].is_censored && Some(rows[i].response) != floor);
        if !model.values().has_trials() {
            return with_events;
        }
        with_events.min(count(&|i| rows[i].response < rows[i].trials))
    }

    /// Whether a covariate or the field could drive some linear predictors to infinity.
    pub(crate) fn can_be_separated(&self) -> bool {
        let values = self.observed.model.values();
        values.floor().is_some() || values == Values::Censored
    }

    /// W: each location's weight.
    pub(crate) fn weights(&self, terms: &[Terms]) -> Array1<f64> {
        self.usable(self.by_location(|i| terms[i].weight))
    }

    /// Weights that are positive if the family is concave, and never quite zero.
    pub(crate) fn usable(&self, weights: Array1<f64>) -> Array1<f64> {
        let is_concave = self.observed.model.is_concave();
        weights.mapv_into(|weight| {
            if is_concave || weight.abs() < Self::LEAST_WEIGHT {
                weight.max(Self::LEAST_WEIGHT)
            } else {
                weight
            }
        })
    }

    /// Each location's weight times its working response less the `trend`, for the `terms` at
    /// `eta`.
    pub(crate) fn working_sums(
        &self,
        terms: &[Terms],
        eta: &Array1<f64>,
        trend: &Array1<f64>,
    ) -> Array1<f64> {
        self.by_location(|i| terms[i].weight * (eta[i] - trend[i]) + terms[i].residual)
    }

    /// Whether the data can tell a nugget from their own noise. With one trial at each location, a
    /// nugget does no more than rescale the link.
    pub(crate) fn identifies_nugget(&self) -> bool {
        let trials = self.by_location(|i| self.observed.rows[i].trials);
        let repeated = trials.iter().filter(|&&trials| trials > 1.0).count();
        !self.observed.model.values().has_trials()
            || repeated >= ENOUGH_REPEATED
            || repeated as f64 >= ENOUGH_REPEATED_SHARE * trials.len() as f64
    }
}

/// The largest absolute value, by which the length of a step is judged.
pub(crate) fn largest(values: &Array1<f64>) -> f64 {
    values.fold(0.0, |most: f64, value| most.max(value.abs()))
}
