//! The autologistic model for 0 and 1 on a lattice (Besag 1974):
//! logit P(y = 1 | the rest) = x′β + ψ·(neighbours that are 1 − neighbours that are 0).

mod gibbs;
mod lattice;

use std::collections::HashMap;

use farmer_blockfit::scoring::{Limits, Objective, Point, Stop, maximise};
use farmer_blockfit::{Basis, BlockFit, BlockFitter, Status};
use farmer_linalg::{Cholesky, multiply, pseudo_inverse};
use farmer_meta::Summary;
pub use gibbs::gibbs;
pub use lattice::Lattice;
use ndarray::{Array1, Array2, Axis};

use crate::family::{Logit, ProbabilityLink};
use crate::{Counts, Error};

/// Less information than this along some combination of covariates means that it separates the
/// data.
const SEPARATED: f64 = 1e-4;

/// Fits by pseudo-likelihood, with the sandwich for its information. A block's cells keep their
/// neighbours in other blocks.
#[derive(Debug, Clone)]
pub struct AutologisticFitter<'a> {
    counts: &'a Counts,
    lattice: Lattice,
    /// The covariates, and then the balance of the neighbours.
    design: Array2<f64>,
    names: Vec<String>,
    corrected: bool,
}

/// A logistic regression on orthogonal columns.
struct Pseudo {
    columns: Array2<f64>,
    offset: Array1<f64>,
    values: Array1<f64>,
    firth: bool,
    residuals: Array1<f64>,
    hessian: Array2<f64>,
}

impl Objective for Pseudo {
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        let eta = self.columns.dot(&at) + &self.offset;
        let terms = Array1::from_shape_fn(eta.len(), |i| Logit::terms(eta[i], self.values[i], 1.0));
        self.residuals = terms.map(|cell| cell.residual);
        let weighted = &self.columns * &terms.map(|cell| cell.weight).insert_axis(Axis(1));
        self.hessian = multiply(self.columns.t(), weighted.view());

        let mut value = terms.map(|cell| cell.value).sum();
        let mut pulls = self.residuals.clone();
        if self.firth {
            let factor = Cholesky::new(self.hessian.view()).ok()?;
            let solved = multiply(self.columns.view(), factor.inverse().view());
            let leverages = (solved * &self.columns).sum_axis(Axis(1));
            value += 0.5 * factor.log_det();
            pulls += &(leverages * terms.map(|cell| 0.5 * cell.skew));
        }
        Some(Point::new(at, value, self.columns.t().dot(&pulls)))
    }

    fn curvature(&mut self) -> Array2<f64> {
        self.hessian.clone()
    }

    fn limits(&self, at: &Array1<f64>, _: &Array2<f64>) -> Vec<Limits> {
        vec![Limits::new(-1e3, 1e3, 2.0); at.len()]
    }
}

impl<'a> AutologisticFitter<'a> {
    /// `counts` must be binomial with one trial, at one row a cell. `corrected` asks for Firth's
    /// penalty, which separated cells get in any case.
    pub fn new(
        counts: &'a Counts,
        names: &[impl AsRef<str>],
        neighbours: usize,
        corrected: bool,
    ) -> Result<Self, Error> {
        let binary =
            counts.model.values().has_trials() && counts.rows.iter().all(|row| row.trials == 1.0);
        if !binary || names.len() != counts.design.ncols() {
            return Err(Error::Data(
                "the autologistic model needs a response of 0 and 1, and a name for each covariate"
                    .into(),
            ));
        }
        counts.check_variation()?;
        let lattice = Lattice::new(&counts.sites, neighbours)?;
        let values = counts.responses();
        let design = Array2::from_shape_fn((counts.sites.len(), names.len() + 1), |(i, j)| match j
            < names.len()
        {
            true => counts.design[[i, j]],
            false => lattice.balance(counts.sites.point(i), values.view()),
        });
        let names = names.iter().map(|name| name.as_ref().into()).chain(["psi".into()]).collect();
        Ok(Self { counts, lattice, design, names, corrected })
    }

    /// The variance of the pseudo-score. Only the terms of adjacent cells are correlated.
    fn variability(&self, rows: &[usize], pseudo: &Pseudo) -> Array2<f64> {
        let places: HashMap<usize, usize> = rows.iter().copied().zip(0..).collect();
        let scores = &pseudo.columns * &pseudo.residuals.view().insert_axis(Axis(1));
        let mut nearby = Array2::zeros(scores.dim());
        for (&row, mut sum) in rows.iter().zip(nearby.outer_iter_mut()) {
            let adjacent = self
                .lattice
                .around(self.counts.sites.point(row))
                .filter_map(|other| places.get(&other));
            adjacent.for_each(|&place| sum += &scores.row(place));
        }
        &pseudo.hessian + multiply(scores.t(), nearby.view())
    }
}

impl BlockFitter for AutologisticFitter<'_> {
    type Workspace = ();
    type Error = Error;

    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn fit(&self, rows: &[usize], (): &mut ()) -> Result<BlockFit, Error> {
        let (basis, columns) = Basis::new(self.design.select(Axis(0), rows).view());
        let root = (rows.len() as f64).sqrt();
        let mut pseudo = Pseudo {
            columns: Array2::from_shape_fn((rows.len(), columns.len()), |(i, j)| {
                root * columns[j][i]
            }),
            offset: self.counts.offset.select(Axis(0), rows),
            values: rows.iter().map(|&row| self.counts.rows[row].response).collect(),
            firth: self.corrected,
            residuals: Default::default(),
            hessian: Default::default(),
        };
        let search = |pseudo: &mut Pseudo| {
            maximise(pseudo, Array1::zeros(columns.len()), 1e-10).ok_or(Error::NoMode)
        };
        let mut outcome = search(&mut pseudo)?;
        let mut status = Status::Converged;
        if Cholesky::new((&pseudo.hessian - Array2::<f64>::eye(columns.len()) * SEPARATED).view())
            .is_err()
        {
            pseudo.firth = true;
            status = Status::Separated;
            outcome = search(&mut pseudo)?;
        }

        let hessian = &pseudo.hessian;
        let variability = self.variability(rows, &pseudo);
        // A few cells can make the estimate of the variance singular. Four colours of mutually
        // distant cells bound it by four times the Hessian.
        let information = match Cholesky::new((&variability - hessian * 0.1).view()) {
            Ok(_) => hessian
                .dot(&pseudo_inverse(variability.view(), 1e-14).map_err(|_| Error::NoMode)?)
                .dot(hessian),
            Err(_) => {
                status = status.max(Status::ExpectedInformation);
                hessian / 4.0
            }
        };
        let jacobian = &basis.triangle() / root;
        let mut information = jacobian.t().dot(&information).dot(&jacobian);
        information = (&information + &information.t()) / 2.0;
        let mut estimate = basis.coefficients(&(&outcome.point.at * root));
        estimate
            .iter_mut()
            .zip(information.diag())
            .filter(|(_, own)| **own == 0.0)
            .for_each(|(value, _)| *value = f64::NAN);
        let summary = Summary::new(estimate, information).map_err(farmer_blockfit::Error::from)?;
        let mut fit = BlockFit::new(
            summary,
            if outcome.stop == Stop::Converged { status } else { Status::NotConverged },
        );
        fit.iterations = outcome.steps;
        Ok(fit)
    }
}
