//! Simulated data sets with a known truth.

use std::collections::BTreeMap;
use std::sync::Arc;

use farmer_covariance::{Covariance, Kernel, Structure};
use farmer_glgm::family::{DataModel, Own, OwnKind};
use farmer_message::{option, setting, switch};
use farmer_options::table::{ModelKind, Part};
use farmer_response::simulate::{Field, Lattice};
use farmer_table::{Column, Table};
use ndarray::Array1;

use crate::options::{Family, Link, Options};
use crate::support::{Error, Result};

/// The values that the parameters of the families have, unless others are given.
const USUAL_VALUES: [(&str, f64); 6] = [
    ("size", 2.0),
    ("shape", 2.0),
    ("precision", 10.0),
    ("dispersion", 1.0),
    ("power", 1.5),
    ("df", 4.0),
];

/// Sites uniform on a square, with β₀ + β₁x + β₂x2 + … + S + e as the response, or as the linear
/// predictor of another family. Each covariate is N(0, 0.5²).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// The distribution of the response.
    pub family: Family,
    /// Its link, if not the usual one.
    pub link: Option<Link>,
    /// The trials at each site, if that is binomial.
    pub trials: u32,
    /// The parameters of the family, by name. Those left out are size = 2, shape = 2, precision = 10,
    /// dispersion = 1, power = 1.5 and df = 4.
    pub family_parameters: BTreeMap<String, f64>,
    /// Whether a row is zero unless it passes a hurdle. The logit of that has the same β, and a
    /// field of its own with the same kernels.
    pub hurdle: bool,
    /// For a Gaussian response, a limit that is recorded in place of any value below it.
    pub detection_limit: Option<f64>,
    /// The columns and rows of an autologistic lattice, which has no sites and no covariance.
    pub lattice: [usize; 2],
    /// The dependence ψ between the neighbours on that lattice.
    pub psi: f64,
    /// Whether cells that share a corner are neighbours too.
    pub diagonal: bool,
    /// The sweeps of the lattice's Gibbs sampler.
    pub sweeps: usize,
    /// The number of sites.
    pub n: usize,
    /// With a space-time kernel, each site has a row at each of the times from 1 to this.
    pub times: usize,
    /// The side of the square.
    pub side: f64,
    /// The intercept, then one coefficient for each covariate.
    pub beta: Vec<f64>,
    /// The covariance of S + e.
    pub covariance: Covariance,
    /// Whether to use the dense factor however many sites there are. See
    /// [`Simulator::new`](farmer_covariance::Simulator::new) for the default.
    pub exact: bool,
}

/// A simulated data set.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Simulated {
    /// The named columns: `east`, `north`, any `time`, the covariates, `y`, and any `trials` or
    /// `censored`.
    pub columns: Vec<(String, Array1<f64>)>,
}

impl Simulation {
    /// The standard design at its usual density: 20,000 sites to a square of side 30, β = (1, 1),
    /// and an exponential kernel with σ² = 1, φ = 0.15 and τ² = 0.1.
    pub fn standard(n: usize) -> Self {
        Self {
            family: Family::Gaussian,
            link: None,
            trials: 40,
            family_parameters: BTreeMap::new(),
            hurdle: false,
            detection_limit: None,
            lattice: [100, 100],
            psi: 0.4,
            diagonal: false,
            sweeps: 200,
            times: 10,
            n,
            side: 30.0 * (n as f64 / 20_000.0).sqrt(),
            beta: vec![1.0, 1.0],
            covariance: Covariance::new(Structure::new(Kernel::Exponential, 1.0, 0.15), 0.1),
            exact: false,
        }
    }

    /// The standard design for a family. One with a dispersion has no nugget.
    pub fn of_family(family: Family, n: usize) -> Self {
        let mut simulation = Self { family, ..Self::standard(n) };
        if matches!(simulation.model(), Ok(ModelKind::Latent(own)) if own.has_dispersion()) {
            simulation.covariance.nugget = 0.0;
        }
        simulation
    }

    /// One data set. It depends on the seed alone.
    pub fn draw(&self, seed: u64) -> Result<Simulated> {
        Ok(self.replicates(seed)?.next().expect("replicates never end"))
    }

    /// Endless data sets at one set of sites, which share the cost of the factorisation.
    pub fn replicates(&self, seed: u64) -> Result<impl Iterator<Item = Simulated>> {
        let Self { n, side, times, exact, trials, psi, diagonal, sweeps, .. } = *self;
        let field = Field {
            sites: n,
            side,
            times,
            covariance: &self.covariance,
            exact,
            trials,
            model: None,
            hurdle: self.hurdle,
            detection_limit: self.detection_limit,
        };
        let kind = self.model()?;
        self.check(kind)?;
        let draw = match kind {
            ModelKind::Gaussian => field.replicates(&self.beta, seed)?,
            ModelKind::Latent(own) => {
                Field { model: Some(self.at_values(own)?), ..field }.replicates(&self.beta, seed)?
            }
            ModelKind::Autologistic => Lattice { shape: self.lattice, psi, diagonal, sweeps }
                .replicates(&self.beta, seed)?,
            ModelKind::Tweedie | ModelKind::Copula(..) => {
                return Err(Error::Input(format!(
                    "a Tweedie model has only two moments, and no distribution to draw from; \
                     use {}, or another {}",
                    setting("family", Family::CompoundPoisson),
                    option("family")
                )));
            }
        };
        Ok(std::iter::repeat_with(draw).map(|columns| Simulated { columns }))
    }

    fn model(&self) -> Result<ModelKind> {
        let mut options = Options::default();
        (options.family, options.link, options.hurdle) = (self.family, self.link, self.hurdle);
        options.model().map_err(Error::input)
    }

    /// Refuses what this kind of model has no use for.
    fn check(&self, kind: ModelKind) -> Result<()> {
        let own = if let ModelKind::Latent(model) = kind { model.parameters() } else { &[] };
        let is_own = |name: &str| own.iter().any(|own| own.name == name && name != "tau2");
        let lacks = |part: Part| !kind.row().parts.contains(&part);
        let unused = match self.family_parameters.keys().find(|name| !is_own(name)) {
            Some(name) => option(name),
            None if self.hurdle && lacks(Part::Hurdle) => switch("hurdle"),
            None if self.detection_limit.is_none() => return Ok(()),
            None if lacks(Part::Censoring) => option("detection_limit"),
            None if self.detection_limit.is_some_and(f64::is_finite) => return Ok(()),
            None => {
                return Err(Error::input(format!("{} must be finite", option("detection_limit"))));
            }
        };
        let family = setting("family", self.family);
        Err(Error::Input(format!("{unused} does not apply to {family}; leave it out")))
    }

    /// A family at the values of its parameters.
    fn at_values(&self, model: &dyn DataModel) -> Result<Arc<dyn DataModel>> {
        let usual = BTreeMap::from(USUAL_VALUES);
        let mut values = Own::default();
        for (value, own) in values.iter_mut().zip(model.parameters()) {
            let [least, most] = own.range;
            *value = match own.kind {
                OwnKind::Nugget => self.covariance.nugget,
                _ => *self.family_parameters.get(own.name).unwrap_or(&usual[own.name]),
            };
            if !(least..=most).contains(value) {
                let name = option(own.name);
                return Err(Error::Input(format!("{name} must be from {least} to {most}")));
            }
        }
        Ok(model.at(values))
    }
}

impl Simulated {
    /// The data as a table, ready to fit.
    pub fn table(&self) -> Result<Table> {
        let columns =
            self.columns.iter().map(|(name, all)| (name.clone(), Column::Numbers(all.to_vec())));
        Ok(Table::from_columns("the simulation", columns.collect())?)
    }
}
