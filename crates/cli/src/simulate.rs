//! `farmer simulate`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use farmer::covariance::{Covariance, Structure};
use farmer::{Family, Kernel, Link, Progress, Simulation};

use crate::output::{Rows, check_destination, stream};
use crate::progress::Bar;
use crate::values::{Kernels, numbers, one_of, shape};

#[derive(Debug, Args)]
#[command(allow_negative_numbers = true)]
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
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    trials: Option<u32>,
    #[command(flatten)]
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
    field: Field,
    #[command(flatten)]
    cells: Cells,
    /// The seed
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The CSV file to write [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

// The parameters that some families have of their own.
#[derive(Debug, Args)]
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
#[derive(Debug, Default, PartialEq, Args)]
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
#[derive(Debug, Default, PartialEq, Args)]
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
        ensure!(
            has_smoothness || self.smoothness.is_none(),
            "--smoothness needs --kernel matern or --kernel powered-exponential"
        );
        if kernels.iter().any(|kernel| kernel.has_time()) {
            let is_plain = kernels.len() == 1 && self.anisotropy.is_none();
            ensure!(is_plain, "a space-time kernel is simulated alone, and without --anisotropy");
        } else {
            ensure!(
                self.times.is_none() && self.phi_time.is_none() && self.interaction.is_none(),
                "--times, --phi-time and --interaction need --kernel matern-spacetime, separable or \
                 cressie-huang"
            );
        }
        ensure!(
            self.interaction.is_none() || kernels == [Kernel::CressieHuang],
            "--interaction needs --kernel cressie-huang"
        );
        Ok(())
    }

    /// The covariance that these flags ask for. What they leave out is the `standard` design's.
    fn covariance(&self, standard: &Covariance) -> Result<Covariance> {
        let usual = &standard.structures[0];
        let kernels = self.kernel.clone().map_or(vec![usual.kernel], |Kernels(given)| given);
        let variances = self.sigma2.clone().unwrap_or(vec![usual.variance]);
        let ranges = self.phi.clone().unwrap_or(vec![usual.range]);
        ensure!(
            variances.len() == kernels.len() && ranges.len() == kernels.len(),
            "--sigma2 and --phi need one value for each kernel"
        );
        self.check_against(&kernels)?;
        let [angle, ratio] = self.anisotropy.unwrap_or([0.0, 1.0]);
        ensure!(ratio >= 1.0, "the ratio in --anisotropy must be at least 1");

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
        ensure!(
            self.trials.is_none() || self.family == Family::Binomial,
            "--trials needs --family binomial"
        );
        if self.family == Family::Autologistic {
            ensure!(
                self.field == Field::default(),
                "--family autologistic has no field, so leave out --side, --kernel and the \
                 kernel's parameters; --lattice and --psi take their place"
            );
        } else {
            ensure!(
                self.cells == Cells::default(),
                "--lattice, --psi, --neighbours and --sweeps need --family autologistic"
            );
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

    pub fn run(self) -> Result<()> {
        check_destination(self.out.as_deref(), &[])?;
        let bar = Bar::new();
        bar.begin("simulating", None);
        let columns = self.simulation()?.draw(self.seed)?.columns;
        drop(bar);
        stream(self.out.as_deref(), |out| {
            let mut rows = Rows::new(out);
            rows.write(columns.iter().map(|(name, _)| name.as_str()), std::iter::empty())?;
            for i in 0..columns[0].1.len() {
                rows.write(std::iter::empty(), columns.iter().map(|(_, values)| Some(values[i])))?;
            }
            Ok(())
        })
    }
}
