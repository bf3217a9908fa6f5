//! Observations arranged for a fit: by location, with orthogonal covariates.

use std::ops::Range;

use farmer_blockfit::Basis;
use farmer_linalg::select_rows;
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use crate::Counts;
use crate::family::Terms;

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
    /// The part of the log-likelihood that no parameter changes.
    pub(crate) constant: f64,
}

impl<Observed> Data<Observed> {
    /// Sorts rows by location. `select` gives what was observed in a list of rows.
    pub(crate) fn arrange(
        sites: &Sites,
        design: ArrayView2<f64>,
        select: impl FnOnce(&[usize]) -> Observed,
    ) -> Self {
        let locations = sites.locations();
        let mut rows = vec![];
        let mut starts = vec![0];
        for location in 0..locations.len() {
            rows.extend(locations.rows(location));
            starts.push(rows.len());
        }
        let (basis, columns) = Basis::new(select_rows(design.view(), &rows).view());
        let root = (rows.len() as f64).sqrt();
        let columns =
            Array2::from_shape_fn((rows.len(), columns.len()), |(i, j)| root * columns[j][i]);
        let sites = locations.sites().clone();
        Self { observed: select(&rows), sites, starts, columns, basis, constant: 0.0 }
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
        let data = Self::arrange(&counts.sites, counts.design.view(), |rows| counts.select(rows));
        let Counts { model, events, trials, .. } = &data.observed;
        let constant = events.iter().zip(trials).map(|(&y, &n)| model.constant(y, n)).sum();
        Self { constant, ..data }
    }

    /// The offset plus the columns times their coefficients.
    pub(crate) fn trend(&self, coefficients: ArrayView1<f64>) -> Array1<f64> {
        self.columns.dot(&coefficients) + &self.observed.offset
    }

    pub(crate) fn terms(&self, eta: &Array1<f64>) -> Vec<Terms> {
        let mut terms = vec![];
        self.observed.fill_terms(eta, &mut terms);
        terms
    }

    /// The locations that have an event, or that have a failure if those are fewer.
    pub(crate) fn informative_locations(&self) -> usize {
        let Counts { model, events, trials, .. } = &self.observed;
        let count_positive = |sums: Array1<f64>| sums.iter().filter(|&&sum| sum > 0.0).count();
        let with_events = count_positive(self.by_location(|i| events[i]));
        if !model.has_trials() {
            return with_events;
        }
        with_events.min(count_positive(self.by_location(|i| trials[i] - events[i])))
    }

    /// W: each location's weight.
    pub(crate) fn weights(&self, terms: &[Terms]) -> Array1<f64> {
        self.by_location(|i| terms[i].weight).mapv_into(|weight| weight.max(Self::LEAST_WEIGHT))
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
        let trials = self.by_location(|i| self.observed.trials[i]);
        let repeated = trials.iter().filter(|&&trials| trials > 1.0).count();
        !self.observed.model.has_trials()
            || repeated >= ENOUGH_REPEATED
            || repeated as f64 >= ENOUGH_REPEATED_SHARE * trials.len() as f64
    }
}

/// The largest absolute value, by which the length of a step is judged.
pub(crate) fn largest(values: &Array1<f64>) -> f64 {
    values.fold(0.0, |most: f64, value| most.max(value.abs()))
}
