//! Simulated data sets with a known truth.

use farmer_covariance::{Covariance, Kernel, Simulator, Structure};
use farmer_spatial::Sites;
use farmer_table::{Column, Table};
use ndarray::{Array1, Array2};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::{Error, Result, memory};

/// Sites uniform on a square, with y = β₀ + β₁x + β₂x2 + … + S + e and each covariate N(0, 0.5²).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// The number of sites.
    pub n: usize,
    /// The side of the square.
    pub side: f64,
    /// The intercept, then one coefficient for each covariate.
    pub beta: Vec<f64>,
    /// The covariance of S + e.
    pub covariance: Covariance,
    /// Whether to use the dense factor however many sites there are. See [`Simulator::new`] for the default.
    pub exact: bool,
}

/// A simulated data set.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Simulated {
    /// The named columns: `east`, `north`, the covariates and `y`.
    pub columns: Vec<(String, Array1<f64>)>,
}

impl Simulation {
    /// The standard design at its usual density: 20,000 sites to a square of side 30, β = (1, 1), and
    /// an exponential kernel with σ² = 1, φ = 0.15 and τ² = 0.1.
    pub fn standard(n: usize) -> Self {
        let covariance = Covariance::new(Structure::new(Kernel::Exponential, 1.0, 0.15), 0.1);
        Self { n, side: 30.0 * (n as f64 / 20_000.0).sqrt(), beta: vec![1.0, 1.0], covariance, exact: false }
    }

    /// One data set. It depends on the seed alone.
    pub fn draw(&self, seed: u64) -> Result<Simulated> {
        Ok(self.replicates(seed)?.next().expect("replicates never end"))
    }

    /// Endless data sets at one set of sites, which share the cost of the factorisation.
    pub fn replicates(&self, seed: u64) -> Result<impl Iterator<Item = Simulated>> {
        if self.n == 0
            || !(self.side > 0.0 && self.side < 1e100)
            || self.beta.is_empty()
            || !self.beta.iter().all(|b| b.abs() < 1e100)
        {
            return Err(Error::input(
                "a simulation needs at least one site, a positive side and finite coefficients",
            ));
        }
        let n = self.n as f64;
        let (bytes, remedy) =
            if self.exact { (8.0 * n * n, "leave out --exact") } else { (700.0 * n, "use fewer sites") };
        memory::require(bytes, &format!("simulating {} sites", self.n), remedy)?;
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let sites =
            Sites::new(Array2::from_shape_simple_fn((self.n, 2), || self.side * rng.random::<f64>()))?;
        let simulator = if self.exact { Simulator::exact } else { Simulator::new }(&self.covariance, &sites)?;
        Ok(std::iter::repeat_with(move || {
            let axes = ["east", "north"]
                .into_iter()
                .zip(0..)
                .map(|(name, axis)| (name.into(), sites.points().column(axis).to_owned()));
            let mut columns: Vec<_> = axes.collect();
            let mut y = simulator.draw(&mut rng) + self.beta[0];
            for (j, &coefficient) in self.beta.iter().enumerate().skip(1) {
                let x = Array1::from_shape_simple_fn(self.n, || 0.5 * rng.sample::<f64, _>(StandardNormal));
                y.scaled_add(coefficient, &x);
                columns.push((if j == 1 { "x".into() } else { format!("x{j}") }, x));
            }
            columns.push(("y".into(), y));
            Simulated { columns }
        }))
    }
}

impl Simulated {
    /// The data as a table, ready to fit.
    pub fn table(&self) -> Result<Table> {
        let columns =
            self.columns.iter().map(|(name, values)| (name.clone(), Column::Numbers(values.to_vec())));
        Ok(Table::from_columns("the simulation", columns.collect())?)
    }
}
