//! A fit with all that prediction needs.

use farmer_spatial::Frame;
use farmer_table::Design;
use farmer_vecchia::Observations;
use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use crate::{Error, Fit, Fitted, Options, Problem, Result, gaussian};

/// A fitted model that stands alone: it can be [saved](Self::save), and it [predicts](Self::predictor).
#[derive(Debug, Clone)]
pub struct Model {
    pub(crate) header: Header,
    pub(crate) observations: Observations,
    pub(crate) coefficients: Array1<f64>,
    pub(crate) coefficient_covariance: Array2<f64>,
}

/// All of a model but its arrays.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Header {
    /// The version of farmer that made it, and the name of the data.
    pub(crate) version: String,
    pub(crate) source: String,
    pub(crate) options: Options,
    pub(crate) design: Design,
    pub(crate) frame: Frame,
    pub(crate) bounds: Vec<[f64; 2]>,
    pub(crate) fit: Fit,
}

impl Model {
    /// Joins a fit to the data that predictions are to draw on. Those are usually the data that were
    /// fitted, but may be any [selection](Problem::select) of the same problem.
    pub fn new(problem: &Problem, fit: Fit) -> Result<Self> {
        let observations = gaussian::observations(problem, fitted(&fit)?)?;
        let header = Header {
            version: env!("CARGO_PKG_VERSION").into(),
            source: problem.source.clone(),
            options: problem.options.clone(),
            design: problem.design.clone(),
            frame: problem.frame.clone(),
            bounds: problem.bounds.clone(),
            fit,
        };
        Self::assemble(header, observations)
    }

    /// Checks that the parts go together, as those from a file may not.
    pub(crate) fn assemble(header: Header, observations: Observations) -> Result<Self> {
        let (fit, q, coords) = (&header.fit, header.design.names().len(), header.options.coords.len());
        let Fitted { coefficients, coefficient_covariance: rows, covariance, .. } = fitted(fit)?;
        covariance.validate()?;
        let p = fit.names.len();
        let agree = [coefficients.len(), rows.len(), observations.design().ncols()] == [q; 3]
            && rows.iter().all(|row| row.len() == q)
            && p >= q
            && fit.best().is_some()
            && fit.estimates.values().all(|estimate| estimate.parameters.len() == p)
            && fit.blocks.iter().all(|block| block.estimate.len() == p && block.centroid.len() == coords)
            && header.bounds.len() == coords
            && header.frame.sites(Array2::zeros((1, coords)).view())?.dimension()
                == observations.sites().dimension();
        if !agree {
            return Err(Error::input("the fit does not go with the formula and coordinates of the data"));
        }
        let coefficient_covariance = Array2::from_shape_fn((q, q), |(j, k)| rows[j][k]);
        Ok(Self { coefficients: coefficients.clone().into(), coefficient_covariance, header, observations })
    }

    /// The estimates.
    pub fn fit(&self) -> &Fit {
        &self.header.fit
    }

    /// The options that it was fitted with.
    pub fn options(&self) -> &Options {
        &self.header.options
    }

    /// The recommended estimate on its natural scale.
    pub fn fitted(&self) -> &Fitted {
        self.header.fit.model.as_ref().expect("checked when the model was assembled")
    }

    /// The columns that a table of targets must have.
    pub fn columns(&self) -> Vec<String> {
        [self.header.options.coords.clone(), self.header.design.predictor_columns()].concat()
    }
}

fn fitted(fit: &Fit) -> Result<&Fitted> {
    fit.model
        .as_ref()
        .ok_or(Error::input("pooled summaries alone have no model to predict from; fit the data"))
}
