//! Fitting a covariance to the pairs or the triples of least-squares residuals.

use farmer_blockfit::{
    ApproximateFit, GaussianData, Specification, StartingVariogram, Status, mean_square,
};
use farmer_covariance::Parameter;
use farmer_linalg::multiply;
use farmer_message::{option, setting, switch};
use ndarray::{Array1, Array2, ArrayView1, Axis, concatenate, s};

use super::differences::Differences;
use super::gmm::{ResidualModel, solve};
use super::search::{lags_of_triples, usual_lags, within};
use super::triplets::Triplets;
use super::{Pairs, Pairwise, Weights, windows};
use crate::{Error, REPLICATES};

/// The data and the model of one fit.
#[derive(Clone, Copy)]
struct Problem<'a> {
    settings: &'a Pairwise,
    data: &'a GaussianData,
    specification: &'a Specification,
}

impl Pairwise {
    /// Fits the covariance to least-squares residuals, in space or in space and time: to the
    /// differences within pairs, or to the joint density of triples.
    pub fn fit(
        &self,
        data: &GaussianData,
        specification: &Specification,
    ) -> Result<(ApproximateFit, Pairs), Error> {
        data.check(specification)?;
        let sites = data.sites();
        if self.joint && (self.triplets || sites.time_scale().is_none()) {
            return Err(Error::Data(format!(
                "jcef weights spatial pairs against temporal ones, so it needs {} or {}; use {}",
                option("time"),
                switch("copula"),
                setting("method", "wcl")
            )));
        }
        let guess = StartingVariogram::of_nearby_pairs(data).guess(specification)?;
        let start = specification.coordinates(&guess);
        let problem = Problem { settings: self, data, specification };
        let usual = if self.triplets { lags_of_triples(sites) } else { usual_lags(sites) };
        self.over_lags(usual, |lags| {
            let pairs = within(sites, lags)?;
            if self.triplets {
                problem.fit(&Triplets::new(data, specification, &pairs)?, &start, lags)
            } else {
                problem.fit(&Differences::new(data, specification, pairs), &start, lags)
            }
        })
    }
}

impl Problem<'_> {
    /// The fit at some `lags`, and the trace of its variance.
    fn fit(
        self,
        model: &impl ResidualModel,
        start: &Array1<f64>,
        lags: [f64; 2],
    ) -> Result<((ApproximateFit, Pairs), f64), Error> {
        let Self { settings, data, specification } = self;
        let (sites, q, size) = (data.sites(), data.rank(), start.len());
        let weights = settings.weights_for(sites.len());

        // W = √N·Cov(G)·√N for the mean scores G is the covariance of the summed ones over √N.
        let groups = model.groups();
        let scales: Vec<f64> =
            groups.iter().map(|&(_, count)| (count as f64).sqrt().recip()).collect();
        let mut variance = Array2::zeros((q + size, q + size));
        let solved = solve(model, start.clone(), settings.joint.then_some(&scales), |at| {
            let (rows, worth) = match weights {
                Weights::Bootstrap => (self.bootstrap(model, at)?, REPLICATES as f64),
                Weights::Windows => windows::replicates(sites, &self.shares(model, at)?)?,
            };
            variance
                .slice_mut(s![..q, ..q])
                .assign(&mean_square(&rows.slice(s![.., ..q]).to_owned()));
            Ok((rows.slice_move(s![.., q..]), worth))
        })?;
        variance.slice_mut(s![q.., q..]).assign(&solved.variance);

        let found = (&Array1::zeros(q), specification.covariance(&solved.at));
        let status = if solved.converged { Status::Converged } else { Status::NotConverged };
        let mut fit = ApproximateFit::new(data, specification, found, &variance, status)?;
        fit.block.iterations = solved.steps;
        let pairs = Pairs {
            distance: lags[0],
            lag: sites.time_scale().map(|_| lags[1]),
            groups,
            weights,
            overidentification: solved.test,
        };
        let unit = |j: usize| match specification.free()[j] {
            Parameter::Nugget => data.residual_variance().powi(2),
            _ => 1.0,
        };
        Ok(((fit, pairs), (0..size).map(|j| solved.variance[[j, j]] / unit(j)).sum()))
    }

    /// Q's columns, each times its location's count: β's estimate moves by their products with the
    /// errors.
    fn influence(self) -> Array2<f64> {
        &self.data.columns().slice(s![.., ..self.data.rank()])
            * &ArrayView1::from(self.data.counts()).insert_axis(Axis(1))
    }

    /// For each simulated data set, the error of β and then the stacked scores.
    fn bootstrap(self, model: &impl ResidualModel, at: &Array1<f64>) -> Result<Array2<f64>, Error> {
        let covariance = self.specification.covariance(at);
        let errors = self.data.simulate(&covariance, REPLICATES, self.settings.seed)?;
        let shifts = multiply(errors.t(), self.influence().view());
        let fitted = multiply(self.data.columns().slice(s![.., ..self.data.rank()]), shifts.t());
        let residuals = (errors - fitted).as_standard_layout().into_owned();
        let scores = model.simulated_scores(at, &residuals).ok_or(Error::Singular)?;
        Ok(concatenate![Axis(1), shifts, scores])
    }

    /// Each location's share of the error of β, and then of the stacked scores.
    fn shares(self, model: &impl ResidualModel, at: &Array1<f64>) -> Result<Array2<f64>, Error> {
        let residuals = self.data.columns().slice_move(s![.., self.data.rank()..]);
        let scores = model.shares(at).ok_or(Error::Singular)?;
        let shares = concatenate![Axis(1), self.influence() * residuals, scores];
        Ok(shares.as_standard_layout().into_owned())
    }
}
