//! From the end of a search to an estimate with its information.

use farmer_blockfit::scoring::{Limits, Objective, Outcome};
use farmer_blockfit::{BlockFit, NEGLIGIBLE_INFORMATION, Status};
use farmer_linalg::{Cholesky, symmetric_eigen};
use farmer_meta::Summary;
use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::{Approximation, Kind};
use crate::family::OwnKind;
use crate::latent::Latent;
use crate::{Error, GlgmFit};

/// The step of the differences of the gradient, in standard errors.
const DIFFERENCE: f64 = 1e-3;
/// Under expectation propagation the step is this many times the error that the sweeps may leave in
/// the gradient.
const STEP_OVER_ERROR: f64 = 50.0;
/// With more coefficients than this, their own block of the information is the working model's.
const DIFFERENCED_COEFFICIENTS: usize = 12;
/// So it is, but for the first column, under expectation propagation at more locations than this.
const DIFFERENCED_LOCATIONS: usize = 2000;
/// At unit diagonal, an eigenvalue this close to zero is rounding error.
const ROUNDING: f64 = 1e-10;

impl<L: Latent> Approximation<'_, L> {
    /// Each coordinate's standard error given the others, or less, signed away from its upper
    /// bound.
    pub(crate) fn units(&self, at: &Array1<f64>, curvature: &Array2<f64>) -> Array1<f64> {
        let unit = |(j, limits): (usize, &Limits)| {
            let length = curvature[[j, j]].sqrt().recip().min(limits.rise / 4.0);
            if at[j] + 0.01 * length > limits.upper { -length } else { length }
        };
        self.limits(at, curvature).iter().enumerate().map(unit).collect()
    }

    /// The expected information of the working Gaussian model at the point last evaluated, or its
    /// average information where the prior is sparse or the family has parameters.
    pub(crate) fn working_information(&mut self) -> Array2<f64> {
        let q = self.data.rank();
        let mut information = self.curvature();
        if self.rows.family.parameters().is_empty()
            && let Some(expected) = self.latent.expected_information()
        {
            information.slice_mut(s![..q, q..]).fill(0.0);
            information.slice_mut(s![q.., ..q]).fill(0.0);
            information.slice_mut(s![q.., q..]).assign(&expected);
        }
        without_negative_part(information)
    }

    /// Minus the Hessian of l at the point last evaluated, by differences of its gradient. A
    /// coordinate on a bound keeps the entries of the `working` information.
    pub(crate) fn observed_information(
        &mut self,
        at: &Array1<f64>,
        working: &Array2<f64>,
    ) -> Option<Array2<f64>> {
        let limits = self.limits(at, working);
        let inside = self.inside(at, working);
        let steps = self.difference_steps(at, working, &inside, &limits)?;

        // The information in the basis of the steps, a column for each.
        let mut along = steps.t().dot(working).dot(&steps);
        let differenced: Vec<bool> = inside.iter().map(|&j| self.is_differenced(j)).collect();
        let gradient = self.last().gradient.clone();
        let settled = self.kind.clone();
        for k in (0..inside.len()).filter(|&k| differenced[k]) {
            let fall = &gradient - self.plain(&(at + &steps.column(k)))?.gradient;
            self.kind = settled.clone();
            let column = steps.t().dot(&fall);
            along.column_mut(k).assign(&column);
            (0..inside.len()).filter(|&j| !differenced[j]).for_each(|j| along[[k, j]] = column[j]);
        }

        let back = invert_upper(&steps.select(Axis(0), &inside));
        let own = back.t().dot(&along).dot(&back);
        let mut information = working.clone();
        for ((j, k), entry) in own.indexed_iter() {
            information[[inside[j], inside[k]]] = entry.midpoint(own[[k, j]]);
        }
        Some(information)
    }

    /// The coordinates that are on no bound.
    pub(super) fn inside(&self, at: &Array1<f64>, curvature: &Array2<f64>) -> Vec<usize> {
        let limits = self.limits(at, curvature);
        let is_inside =
            |&j: &usize| match j.checked_sub(self.data.rank()).and_then(|k| self.free.get(k)) {
                Some(coordinate) => coordinate.is_inside(at[j]),
                None => limits[j].lower < at[j] && at[j] < limits[j].upper,
            };
        (0..at.len()).filter(is_inside).collect()
    }

    /// Whether a coordinate gets a step of its own. Among coefficients that do not, the information
    /// is the working model's. Under expectation propagation that is within a percent or so, and
    /// least close for the intercept.
    fn is_differenced(&self, coordinate: usize) -> bool {
        let q = self.data.rank();
        match self.kind {
            _ if coordinate >= q => true,
            Kind::Propagation(_) if self.effort.is_block => false,
            Kind::Propagation(_) if self.data.sites.len() > DIFFERENCED_LOCATIONS => {
                coordinate == 0
            }
            _ => q <= DIFFERENCED_COEFFICIENTS,
        }
    }

    /// A step for each coordinate that is `inside` its limits, as columns.
    ///
    /// The steps are uncorrelated under the working information, so the differences are as precise
    /// along a ridge as across it. Each moves only its own coordinate and earlier ones, so those of
    /// the coefficients and of the family leave the prior as it is.
    fn difference_steps(
        &self,
        at: &Array1<f64>,
        working: &Array2<f64>,
        inside: &[usize],
        limits: &[Limits],
    ) -> Option<Array2<f64>> {
        let length = match self.kind {
            Kind::Propagation(_) => STEP_OVER_ERROR * self.accuracy.mismatch.sqrt(),
            _ => DIFFERENCE,
        };
        // However flat the likelihood, a step stays short beside the longest that the search takes.
        let floors: Array1<f64> = inside.iter().map(|&j| (4.0 / limits[j].rise).powi(2)).collect();
        let own =
            working.select(Axis(0), inside).select(Axis(1), inside) + Array2::from_diag(&floors);
        let directions = invert_upper(&Cholesky::new(own.view()).ok()?.upper()) * length;

        let mut steps = Array2::zeros((at.len(), inside.len()));
        for (k, &own) in inside.iter().enumerate() {
            let sign = if at[own] + directions[[k, k]] > limits[own].upper { -1.0 } else { 1.0 };
            for (&j, change) in inside.iter().zip(directions.column(k)) {
                steps[[j, k]] =
                    (sign * change).clamp(limits[j].lower - at[j], limits[j].upper - at[j]);
            }
        }
        Some(steps)
    }

    /// Reads the end of a search with this information, which is by the search's own coordinates.
    fn summarise(&self, outcome: &Outcome, information: &Array2<f64>) -> Result<GlgmFit, Error> {
        let at = &outcome.point.at;
        let coefficients = self.data.coefficients(at.slice(s![..self.data.rank()]));
        let own = self.own(at);
        let mut covariance = self.covariance(at);
        let mut information = self.data.information(information.view());

        // The parameters of the family go to their working scale, and lose their rows on a bound.
        let mut leading = coefficients.to_vec();
        let mut on_bounds = vec![];
        for (coordinate, &at) in self.free.iter().zip(at.iter().skip(self.data.rank())) {
            let j = leading.len();
            leading.push(coordinate.parameter.working(own[coordinate.place]));
            let rate = coordinate.rate(&own);
            // A block can leave one arbitrary, as the degrees of freedom of errors that vanish.
            let is_arbitrary =
                self.effort.is_block && information[[j, j]] * rate * rate < NEGLIGIBLE_INFORMATION;
            let rate = if coordinate.is_inside(at) && !is_arbitrary { rate } else { 0.0 };
            information.row_mut(j).mapv_inplace(|entry| entry * rate);
            information.column_mut(j).mapv_inplace(|entry| entry * rate);
            on_bounds.extend((rate == 0.0).then_some((j, coordinate.parameter.kind)));
        }
        let mut block: BlockFit = self.specification.summarise(
            ArrayView1::from(&leading),
            &mut covariance,
            information,
            &self.limits,
            outcome,
        )?;
        block.log_likelihood = Some(outcome.point.value);

        for (j, kind) in on_bounds {
            // A nugget of zero has no logarithm, and a block's limit is nothing to pool.
            let mut estimate = block.summary.estimate().to_owned();
            if kind != OwnKind::Nugget && !self.effort.is_block {
                estimate[j] = leading[j];
            }
            let summary = Summary::new(estimate, block.summary.information().to_owned());
            block.summary = summary.map_err(farmer_blockfit::Error::from)?.irregular();
            block.at_boundary.push(j);
            block.status = block.status.max(Status::Boundary);
        }
        Ok(GlgmFit { coefficients, covariance, own, block, effects: None })
    }

    /// Summarises the search that has just ended, with the observed information if it is positive
    /// semi-definite.
    pub(crate) fn conclude(&mut self, outcome: &Outcome) -> Result<GlgmFit, Error> {
        let mut fit = self.conclude_with(outcome, None)?;
        if matches!(self.kind, Kind::Variational { .. }) {
            fit.block.status = fit.block.status.max(Status::Variational);
        }
        Ok(fit)
    }

    /// The same, with an observed information from elsewhere if there is one.
    pub(crate) fn conclude_with(
        &mut self,
        outcome: &Outcome,
        observed: Option<Array2<f64>>,
    ) -> Result<GlgmFit, Error> {
        let working = self.working_information();
        self.conclude_from(outcome, working, observed)
    }

    pub(super) fn conclude_from(
        &mut self,
        outcome: &Outcome,
        working: Array2<f64>,
        observed: Option<Array2<f64>>,
    ) -> Result<GlgmFit, Error> {
        let effects = self.posterior_of_effects();
        let mut fit = self.summarise(outcome, &working)?;
        if fit.block.status <= Status::Boundary {
            let observed =
                observed.or_else(|| self.observed_information(&outcome.point.at, &working));
            match observed.and_then(|observed| self.summarise(outcome, &observed).ok()) {
                Some(observed) if observed.block.status == fit.block.status => fit = observed,
                _ => fit.block.status = Status::ExpectedInformation,
            }
        }
        if self.uncorrected {
            fit.block.status = fit.block.status.max(Status::Uncorrected);
        }
        if self.separated {
            fit.block.status = fit.block.status.max(Status::Separated);
        }
        Ok(GlgmFit { effects, ..fit })
    }
}

/// Along a ridge, the error of rough solves can take an average information a little below zero.
fn without_negative_part(information: Array2<f64>) -> Array2<f64> {
    let scale = information.diag().mapv(|entry| entry.abs().sqrt());
    let scales = &scale * &scale.view().insert_axis(Axis(1));
    let unit = &information / &scales.mapv(|scale| if scale > 0.0 { scale } else { 1.0 });
    match symmetric_eigen(unit.view()) {
        Ok((values, vectors)) if values.iter().any(|&value| value < -ROUNDING) => {
            (&vectors * &values.mapv(|value| value.max(ROUNDING))).dot(&vectors.t()) * scales
        }
        _ => information,
    }
}

/// The inverse of an upper triangular matrix.
pub(super) fn invert_upper(upper: &Array2<f64>) -> Array2<f64> {
    let mut inverse = Array2::eye(upper.nrows());
    for j in (0..upper.nrows()).rev() {
        let later = upper.slice(s![j, j + 1..]).dot(&inverse.slice(s![j + 1.., ..]));
        let row = (&inverse.row(j) - later) / upper[[j, j]];
        inverse.row_mut(j).assign(&row);
    }
    inverse
}
