//! A data set with a known truth.

use std::collections::BTreeMap;

use clap::Args;
use farmer::covariance::{Covariance, Structure};
use farmer::{Family, Kernel, Link, Progress, Result, Simulated, Simulation};
use farmer_message::{any_of, message, option, setting};
use serde::{Deserialize, Serialize};

use crate::values::{self, Kernels, numbers, one_of, require, shape};

/// The design of a simulation.
#[derive(Debug, Args, Serialize, Deserialize)]
#[serde(default)]
#[command(allow_negative_numbers = true)]
#[group(skip)]
pub struct Simulate {
    /// The number of sites, uniform on a square
    #[arg(long, short, default_value_t = 20_000)]
    n: usize,
    /// The distribution of the response; the rest describes its linear predictor
    #[arg(long, default_value = "gaussian")]
    #[arg(value_parser = one_of::<Family>(Family::NAMES.iter().copied()))]
    family: Family,
    /// Its link [default: the family's usual one]
    #[arg(long, value_parser = one_of::<Link>(Link::NAMES.iter().copied()))]
    link: Option<Link>,
    /// The binomial trials at each site [default: 40]
    #[arg(long, value_name = "N")]
    trials: Option<u32>,
    #[command(flatten)]
    #[serde(flatten)]
    parameters: Parameters,
    /// Make a row zero unless it passes a hurdle, whose logit has the same coefficients and a field
    /// of its own
    #[arg(long)]
    hurdle: bool,
    /// Record this limit in place of any Gaussian value below it, with a column `censored`
    #[arg(long, value_name = "LIMIT")]
    detection_limit: Option<f64>,
    /// The intercept, then a coefficient for each covariate; covariates are N(0, 0.5²)
    #[arg(long, value_delimiter = ',', default_value = "1,1", allow_hyphen_values = true)]
    beta: Vec<f64>,
    #[command(flatten)]
    #[serde(flatten)]
    field: Field,
    #[command(flatten)]
    #[serde(flatten)]
    cells: Cells,
    /// The seed
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

impl Default for Simulate {
    fn default() -> Self {
        values::without_flags()
    }
}

// The parameters that some families have of their own.
#[derive(Debug, Default, Args, Serialize, Deserialize)]
#[serde(default)]
struct Parameters {
    /// The size of the negative binomial [default: 2]
    #[arg(long)]
    size: Option<f64>,
    /// The shape of the gamma [default: 2]
    #[arg(long)]
    shape: Option<f64>,
    /// The precision of the beta [default: 10]
    #[arg(long)]
    precision: Option<f64>,
    /// The dispersion of the compound Poisson [default: 1]
    #[arg(long)]
    dispersion: Option<f64>,
    /// Its power [default: 1.5]
    #[arg(long)]
    power: Option<f64>,
    /// The degrees of freedom of Student's t, whose squared scale is the nugget [default: 4]
    #[arg(long)]
    df: Option<f64>,
}

impl Parameters {
    fn given(&self) -> BTreeMap<String, f64> {
        let all = [
            ("size", self.size),
            ("shape", self.shape),
            ("precision", self.precision),
            ("dispersion", self.dispersion),
            ("power", self.power),
            ("df", self.df),
        ];
        all.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}

// The flags of the sites and their field. At its default, none was given.
#[derive(Debug, Default, PartialEq, Args, Serialize, Deserialize)]
#[serde(default)]
struct Field {
    /// The side of the square [default: 30 for 20,000 sites, and the same density for any other
    /// number]
    #[arg(long)]
    side: Option<f64>,
    /// The kernel; join with + to nest [default: exponential]
    #[arg(long)]
    kernel: Option<Kernels>,
    /// The partial sill of each kernel [default: 1]
    #[arg(long, value_delimiter = ',')]
    sigma2: Option<Vec<f64>>,
    /// The range of each kernel [default: 0.15]
    #[arg(long, value_delimiter = ',')]
    phi: Option<Vec<f64>>,
    /// With a space-time kernel, the number of times at each site [default: 10]
    #[arg(long, value_name = "T")]
    times: Option<usize>,
    /// Its range in time, in steps; for cressie-huang this is 1/a, and --phi is 1/b [default: 1]
    #[arg(long)]
    phi_time: Option<f64>,
    /// The interaction of cressie-huang [default: 1]
    #[arg(long)]
    interaction: Option<f64>,
    /// The nugget [default: 0.1, or 0 for a family with a dispersion]
    #[arg(long)]
    tau2: Option<f64>,
    /// The smoothness of a kernel that has one [default: 1.5, or 0.5 for cressie-huang]
    #[arg(long, value_name = "KAPPA")]
    smoothness: Option<f64>,
    /// The direction of the longest range in degrees from the first axis, and its ratio to the
    /// shortest
    #[arg(long, value_name = "ANGLE,RATIO", allow_hyphen_values = true)]
    #[arg(value_parser = numbers::<2>)]
    anisotropy: Option<[f64; 2]>,
    /// Use the dense factor beyond 4,000 sites too
    #[arg(long)]
    exact: bool,
}

// The flags of a lattice, likewise.
#[derive(Debug, Default, PartialEq, Args, Serialize, Deserialize)]
#[serde(default)]
struct Cells {
    /// For the autologistic family, the columns and rows of cells [default: a square of about N
    /// cells]
    #[arg(long, value_name = "NXxNY", value_parser = shape)]
    lattice: Option<[usize; 2]>,
    /// Its dependence between neighbours [default: 0.4]
    #[arg(long)]
    psi: Option<f64>,
    /// The neighbours of a cell [default: 4]
    #[arg(long, value_parser = one_of::<usize>(["4", "8"]))]
    neighbours: Option<usize>,
    /// The sweeps of its Gibbs sampler [default: 200]
    #[arg(long)]
    sweeps: Option<usize>,
}

impl Field {
    fn check_against(&self, kernels: &[Kernel]) -> Result<()> {
        let has_smoothness = kernels.iter().any(|kernel| kernel.max_smoothness().is_some());
        require(
            has_smoothness || self.smoothness.is_none(),
            message!(
                "{} needs {}",
                option("smoothness"),
                any_of("kernel", ["matern", "powered-exponential"])
            ),
        )?;
        if kernels.iter().any(|kernel| kernel.has_time()) {
            let is_plain = kernels.len() == 1 && self.anisotropy.is_none();
            require(
                is_plain,
                message!(
                    "a space-time kernel is simulated alone, and without {}",
                    option("anisotropy")
                ),
            )?;
        } else {
            require(
                self.times.is_none() && self.phi_time.is_none() && self.interaction.is_none(),
                message!(
                    "{}, {} and {} need {}",
                    option("times"),
                    option("phi_time"),
                    option("interaction"),
                    any_of("kernel", ["matern-spacetime", "separable", "cressie-huang"])
                ),
            )?;
        }
        require(
            self.interaction.is_none() || kernels == [Kernel::CressieHuang],
            message!("{} needs {}", option("interaction"), setting("kernel", "cressie-huang")),
        )?;
        Ok(())
    }

    /// The covariance that these flags ask for. What they leave out is the `standard` design's.
    fn covariance(&self, standard: &Covariance) -> Result<Covariance> {
        let usual = &standard.structures[0];
        let kernels = self.kernel.clone().map_or(vec![usual.kernel], |Kernels(given)| given);
        let variances = self.sigma2.clone().unwrap_or(vec![usual.variance]);
        let ranges = self.phi.clone().unwrap_or(vec![usual.range]);
        require(
            variances.len() == kernels.len() && ranges.len() == kernels.len(),
            message!("{} and {} need one value for each kernel", option("sigma2"), option("phi")),
        )?;
        self.check_against(&kernels)?;
        let [angle, ratio] = self.anisotropy.unwrap_or([0.0, 1.0]);
        require(
            ratio >= 1.0,
            message!("the ratio in {} must be at least 1", option("anisotropy")),
        )?;

        let structure = |k: usize| {
            let smoothness = if kernels[k] == Kernel::CressieHuang { 0.5 } else { 1.5 };
            let mut structure = Structure::new(kernels[k], variances[k], ranges[k])
                .with_anisotropy(angle, ratio)
                .with_smoothness(self.smoothness.unwrap_or(smoothness));
            structure.time_range = self.phi_time.unwrap_or(1.0);
            structure.interaction = self.interaction.unwrap_or(1.0);
            structure
        };
        let structures = (0..kernels.len()).map(structure).collect();
        Ok(Covariance::nested(structures, self.tau2.unwrap_or(standard.nugget)))
    }
}

impl Simulate {
    /// Refuses the flags that this family has no use for.
    fn check_family(&self) -> Result<()> {
        require(
            self.trials.is_none() || self.family == Family::Binomial,
            message!("{} needs {}", option("trials"), setting("family", "binomial")),
        )?;
        require(self.trials != Some(0), message!("{} must be at least 1", option("trials")))?;
        require(
            matches!(self.cells.neighbours, None | Some(4 | 8)),
            message!("{} must be 4 or 8", option("neighbours")),
        )?;
        if self.family == Family::Autologistic {
            require(
                self.field == Field::default(),
                message!(
                    "{} has no field, so leave out {}, {} and the kernel's parameters; {} and {} take their place",
                    setting("family", "autologistic"),
                    option("side"),
                    option("kernel"),
                    option("lattice"),
                    option("psi")
                ),
            )?;
        } else {
            require(
                self.cells == Cells::default(),
                message!(
                    "{}, {}, {} and {} need {}",
                    option("lattice"),
                    option("psi"),
                    option("neighbours"),
                    option("sweeps"),
                    setting("family", "autologistic")
                ),
            )?;
        }
        Ok(())
    }

    fn simulation(&self) -> Result<Simulation> {
        self.check_family()?;
        let mut simulation = Simulation::of_family(self.family, self.n);
        simulation.family_parameters = self.parameters.given();
        simulation.hurdle = self.hurdle;
        simulation.detection_limit = self.detection_limit;
        simulation.link = self.link;
        simulation.trials = self.trials.unwrap_or(simulation.trials);
        simulation.beta = self.beta.clone();

        simulation.covariance = self.field.covariance(&simulation.covariance)?;
        simulation.side = self.field.side.unwrap_or(simulation.side);
        simulation.times = self.field.times.unwrap_or(simulation.times);
        simulation.exact = self.field.exact;

        simulation.lattice = self.cells.lattice.unwrap_or([self.n.isqrt(); 2]);
        simulation.psi = self.cells.psi.unwrap_or(simulation.psi);
        simulation.diagonal = self.cells.neighbours == Some(8);
        simulation.sweeps = self.cells.sweeps.unwrap_or(simulation.sweeps);
        Ok(simulation)
    }

    /// Draws the data.
    pub fn run(&self, progress: &dyn Progress) -> Result<Simulated> {
        progress.begin("simulating", None);
        self.simulation()?.draw(self.seed)
    }
}
