//! The exact likelihood of a block, in [panels](farmer_linalg::panels).

use farmer_covariance::{Covariance, Evaluator, LocalCovariance, Parameter};
use farmer_linalg::dot;
use farmer_linalg::lanes::WIDTH;
use farmer_linalg::panels::{self, Inverse, Panels, panel};
use ndarray::{Array1, Array2, Axis, s};

use crate::average::{beyond_regression, is_average_a_guide};
use crate::{Directions, Engine, GaussianData, Specification, Sums};

/// Beyond this many locations the panels no longer stay in the cache, and [`Dense`](crate::Dense)
/// is faster.
pub(crate) const MOST_LOCATIONS: usize = 1200;

/// From this many locations on, a block costs enough to be fitted with less than full precision.
pub(crate) const HASTY_FROM: usize = 128;
/// A search that needs more evaluations than this is on a flat, where rounding would show.
const QUICK_EVALUATIONS: usize = 5;

/// The matrices of a fit, kept so that the next block need not allocate them.
#[derive(Debug, Default)]
pub(crate) struct PanelWorkspace {
    covariance: LocalCovariance,
    inverse: Inverse,
}

/// The [`Engine`] of a block.
#[derive(Debug)]
pub(crate) struct Paneled<'a> {
    work: &'a mut PanelWorkspace,
    data: &'a GaussianData,
    /// The share of the nugget that each location has. The mean of k rows has 1/k.
    shares: Vec<f64>,
    /// Z′, and (L⁻¹Z)′.
    columns: Panels,
    whitened: Panels,
    /// (ΣⱼΣ⁻¹Z)′ for each filled direction, and then for the nugget.
    changed: Vec<Panels>,
    /// Z′Σ⁻¹Z, and each tr(Σ⁻¹Σⱼ).
    cross: Array2<f64>,
    traces: Array1<f64>,
    information: Option<Array2<f64>>,
    /// How many more evaluations may find their traces in single precision.
    quick_evaluations: usize,
}

impl<'a> Paneled<'a> {
    /// Computes the distances, which every evaluation then shares.
    pub(crate) fn new(
        data: &'a GaussianData,
        specification: &Specification,
        work: &'a mut PanelWorkspace,
    ) -> Self {
        let sites = data.sites();
        work.covariance.load_all(sites, specification.is_directional());
        Self {
            work,
            data,
            shares: data.shares(),
            columns: Panels::of_columns(data.columns()),
            whitened: Panels::default(),
            changed: vec![],
            cross: Array2::zeros((0, 0)),
            traces: Array1::zeros(0),
            information: None,
            quick_evaluations: if sites.len() < HASTY_FROM { 0 } else { QUICK_EVALUATIONS },
        }
    }

    /// The same with every trace in full precision.
    pub(crate) fn precise(self) -> Self {
        Self { quick_evaluations: 0, ..self }
    }

    /// The distance in space between location `i` and an earlier one.
    #[inline]
    pub(crate) fn distance(&self, i: usize, earlier: usize) -> f64 {
        panel(self.work.covariance.distances(), i - i % WIDTH)[earlier].0[i % WIDTH]
    }

    /// Factorises Σ and fills its `wanted` derivatives. Returns the sums in so many `directions`,
    /// with only the log determinant and Z′Σ⁻¹Z in them.
    fn factor(
        &mut self,
        covariance: &Covariance,
        wanted: &[Parameter],
        directions: usize,
    ) -> Option<Sums> {
        let evaluator = Evaluator::new(covariance, wanted).ok()?;
        let sites = self.data.sites();
        let noise = |own: usize| covariance.nugget * self.shares[own] + sites.known_error(own);
        let local = &mut self.work.covariance;
        local.factor(&evaluator, noise).ok()?;
        self.whitened.clone_from(&self.columns);
        self.whitened.whiten(local.cholesky());

        let mut sums = Sums::zeros(self.columns.rows(), directions);
        sums.log_det = panels::log_det(local.cholesky(), self.shares.len());
        if self.data.has_shares() {
            sums.log_det -= self.shares.iter().map(|share| share.ln()).sum::<f64>();
        }
        sums.cross = self.whitened.symmetric_products(&self.whitened);
        Some(sums)
    }

    /// Finds each tr(Σ⁻¹Σⱼ).
    fn find_traces(&mut self) {
        let n = self.shares.len();
        let PanelWorkspace { covariance, inverse } = &mut *self.work;
        let invert =
            if self.quick_evaluations > 0 { Inverse::invert_quickly } else { Inverse::invert };
        self.quick_evaluations = self.quick_evaluations.saturating_sub(1);
        let precisions = invert(inverse, covariance.cholesky(), n);
        let mut traces = inverse.traces(covariance.derivatives());
        traces.extend([dot(&precisions, &self.shares), n as f64]);
        self.traces = traces.into();
    }
}

impl Engine for Paneled<'_> {
    fn sums(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Sums> {
        self.information = None;
        let filled = directions.filled().len();
        let mut sums = self.factor(covariance, directions.filled(), filled + 2)?;
        self.find_traces();

        let local = &self.work.covariance;
        let mut solved = self.whitened.clone();
        solved.iter_mut().for_each(|rows| panels::back_substitute(local.cholesky(), rows));
        self.changed = local.derivatives().iter().map(|own| solved.times_symmetric(own)).collect();
        self.changed.push(solved.clone());
        self.changed[filled].iter_mut().for_each(|rows| panels::scale_columns(rows, &self.shares));

        sums.traces.assign(&self.traces);
        for (changed, mut sandwich) in self.changed.iter().zip(sums.sandwiches.outer_iter_mut()) {
            sandwich.assign(&solved.symmetric_products(changed));
        }
        sums.sandwiches.index_axis_mut(Axis(0), filled + 1).assign(&sums.cross);
        self.cross = sums.cross.clone();
        Some(sums)
    }

    fn plain_sums(&mut self, covariance: &Covariance) -> Option<Sums> {
        self.factor(covariance, &[], 0)
    }

    fn information(&mut self) -> Array2<f64> {
        let find = || self.work.inverse.information_with_scale(&[&self.shares], &self.traces);
        self.information.get_or_insert_with(find).clone()
    }

    fn average_information(&mut self, residual: &Array1<f64>) -> Option<Array2<f64>> {
        if !is_average_a_guide(self.data) {
            return None;
        }
        // ΣⱼΣ⁻¹r in each direction, whitened.
        let by_direction: Vec<Array1<f64>> =
            self.changed.iter().chain([&self.columns]).map(|rows| rows.combine(residual)).collect();
        let views: Vec<_> = by_direction.iter().map(|vector| vector.view()).collect();
        let mut vectors = Panels::of_columns(ndarray::stack(Axis(1), &views).ok()?.view());
        vectors.whiten(self.work.covariance.cholesky());

        let q = self.data.rank();
        beyond_regression(
            vectors.symmetric_products(&vectors).view(),
            self.whitened.products(&vectors).slice(s![..q, ..]),
            self.cross.slice(s![..q, ..q]),
        )
    }
}
