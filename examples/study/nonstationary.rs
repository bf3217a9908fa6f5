//! Fits with and without a variance that follows the map, on the same data. A fifth of the rows is held
//! out.

use std::collections::BTreeMap;
use std::error::Error;
use std::f64::consts::{PI, TAU};

use farmer::covariance::{Covariance, Kernel, Simulator, Structure};
use farmer::spatial::Sites;
use farmer::table::Column;
use farmer::{Family, Fit, Method, Model, Options, PredictOptions, Predictions, Problem, Table};
use ndarray::{Array1, Array2, ArrayView1, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Poisson, StandardNormal, StudentT};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use crate::{SEED, designs, terms};

pub const NAME: &str = "nonstationary";
const REPLICATES: usize = 200;
/// Those of each kind of term, on data whose variance is constant.
const TERM_REPLICATES: usize = 10;

/// The side of the square that the sites lie in.
const SIDE: f64 = 10.0;
const RANGE: f64 = 0.5;
const LONG_RANGE: f64 = 2.0;
const NUGGET: f64 = 0.25;
const COEFFICIENTS: [(&str, f64); 2] = [("(Intercept)", 0.0), ("x", 0.5)];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Truth {
    Constant,
    /// The same, with errors from Student's t on five degrees of freedom.
    HeavyTails,
    /// The sill is a wave, and the nugget a slope across it. Each varies 20-fold.
    Varying,
    /// The same, with a practical range of over half the side.
    VaryingLongRange,
}

impl Truth {
    fn varies(self) -> bool {
        matches!(self, Self::Varying | Self::VaryingLongRange)
    }
}

#[derive(Debug, Clone, Copy)]
struct Design {
    truth: Truth,
    family: Family,
    rows: usize,
}

const DESIGNS: [(Truth, Family, usize); 11] = [
    (Truth::Constant, Family::Gaussian, 500),
    (Truth::Constant, Family::Gaussian, 5_000),
    (Truth::HeavyTails, Family::Gaussian, 5_000),
    (Truth::Constant, Family::Poisson, 5_000),
    (Truth::Constant, Family::Binomial, 5_000),
    (Truth::Varying, Family::Gaussian, 500),
    (Truth::Varying, Family::Gaussian, 5_000),
    (Truth::Varying, Family::Gaussian, 25_000),
    (Truth::VaryingLongRange, Family::Gaussian, 5_000),
    (Truth::Varying, Family::Poisson, 5_000),
    (Truth::Varying, Family::Binomial, 5_000),
];

/// The values of each figure over the replicates.
#[derive(Default)]
struct Figures(BTreeMap<String, Vec<f64>>);

impl Figures {
    fn add(&mut self, name: impl Into<String>, value: f64) {
        self.0.entry(name.into()).or_default().push(value);
    }

    fn print(&self, heading: &str) {
        println!("## {heading}\n\n| figure | replicates | mean |\n|---|--:|--:|");
        for (name, values) in &self.0 {
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            println!("| {name} | {} | {mean:.4} |", values.len());
        }
        println!();
    }
}

pub fn run(replicates: Option<usize>) -> Result<(), Box<dyn Error>> {
    for (truth, family, rows) in DESIGNS {
        let figures = Design { truth, family, rows }.run(replicates.unwrap_or(REPLICATES))?;
        figures.print(&format!("{NAME}: {truth:?}, {family}, {rows} rows"));
    }
    let mut figures = Figures::default();
    for mut case in terms::all() {
        case.options.nonstationary = true;
        let tables = designs::tables(&case.simulation, case.special, SEED)?;
        for table in tables.take(replicates.unwrap_or(TERM_REPLICATES)) {
            let fit = farmer::fit(&Problem::new(&table?, &case.options)?, &())?;
            figures.add(&case.name, f64::from(varies(&fit)));
        }
    }
    figures.print(&format!("{NAME}: the share of false alarms beside each term"));
    Ok(())
}

fn varies(fit: &Fit) -> bool {
    !fit.variation_rows().is_empty()
}

impl Design {
    fn run(self, replicates: usize) -> Result<Figures, Box<dyn Error>> {
        let mut rng = ChaCha8Rng::seed_from_u64(SEED);
        let points = Array2::from_shape_simple_fn((self.rows, 2), || SIDE * rng.random::<f64>());
        let range = if self.truth == Truth::VaryingLongRange { LONG_RANGE } else { RANGE };
        let unit = Covariance::new(Structure::new(Kernel::Exponential, 1.0, range), 0.0);
        let field = Simulator::new(&unit, &Sites::new(points.clone())?)?;
        let mut figures = Figures::default();
        for done in 0..replicates {
            eprint!("\r{self:?}: {done} of {replicates} ");
            let table = self.table(&points, field.signal(&mut rng), &mut rng)?;
            self.compare(&table, &mut figures)?;
        }
        Ok(figures)
    }

    /// The column `target` is the response if that is Gaussian, and else its linear predictor.
    fn table(
        self,
        points: &Array2<f64>,
        field: Array1<f64>,
        rng: &mut ChaCha8Rng,
    ) -> Result<Table, Box<dyn Error>> {
        let [east, north] = [0, 1].map(|axis| points.column(axis).to_owned());
        let amplitude = if self.truth.varies() { 1.5 } else { 0.0 };
        let sill = ((&east * (TAU / SIDE)).sin() * amplitude).exp();
        let nugget = ((&north * (2.0 / SIDE) - 1.0) * amplitude).exp() * NUGGET;

        let heavy = StudentT::new(5.0)?;
        let x = Array1::from_shape_simple_fn(self.rows, || rng.sample::<f64, _>(StandardNormal));
        let mut target = &x * COEFFICIENTS[1].1 + sill.sqrt() * field;
        if self.family == Family::Gaussian {
            target += &nugget.mapv(|variance| match self.truth {
                Truth::HeavyTails => (0.6 * variance).sqrt() * rng.sample::<f64, _>(heavy),
                _ => variance.sqrt() * rng.sample::<f64, _>(StandardNormal),
            });
        }
        let mut y = target.clone();
        for value in &mut y {
            *value = match self.family {
                Family::Poisson => rng.sample(Poisson::new(value.exp())?),
                Family::Binomial => f64::from(rng.random_bool(1.0 / (1.0 + (-*value).exp()))),
                _ => *value,
            };
        }
        let names = "east north x y target sill nugget".split(' ');
        let columns = [east, north, x, y, target, sill, nugget];
        let columns = names.map(String::from).zip(columns.map(|own| Column::Numbers(own.to_vec())));
        Ok(Table::from_columns("the simulation", columns.collect())?)
    }

    fn compare(self, table: &Table, figures: &mut Figures) -> Result<(), Box<dyn Error>> {
        let kept = self.rows - self.rows / 5;
        let mut options = Options::new("y ~ x", &["east", "north"]);
        options.family = self.family;
        // It is the default's recommended estimate, without the pooled ones.
        options.method = Some(Method::Vecchia);
        let mut scores = vec![];
        for name in ["stationary", NAME] {
            options.nonstationary = name == NAME;
            let problem = Problem::new(table, &options)?;
            let train = problem.select(&Vec::from_iter(0..kept));
            let model = Model::new(&train, farmer::fit(&train, &())?)?;
            let best = model.fit().best().ok_or("there is no estimate")?;
            for (coefficient, truth) in COEFFICIENTS {
                let own = best.parameter(coefficient).ok_or("a coefficient is missing")?;
                let covers =
                    own.lower.zip(own.upper).is_some_and(|(a, b)| (a..=b).contains(&truth));
                figures.add(format!("{coefficient}: coverage, {name}"), f64::from(covers));
                figures
                    .add(format!("{coefficient}: std. error, {name}"), own.se.unwrap_or(f64::NAN));
            }

            let mut request = PredictOptions::default();
            request.latent = self.family != Family::Gaussian;
            let held = problem.select(&Vec::from_iter(kept..self.rows));
            let found = model.predictor(&request)?.predict_problem(&held)?;
            scores.push(score(&found, table.numbers("target")?.slice(s![kept..])));
            if options.nonstationary {
                figures.add("variation found", f64::from(varies(model.fit())));
                self.check_surfaces(&model, table, figures)?;
            }
        }
        for (k, name) in ["CRPS", "RMSE"].into_iter().enumerate() {
            figures
                .add(format!("{name}: change in %"), 100.0 * (scores[1][k] / scores[0][k] - 1.0));
        }
        Ok(())
    }

    fn check_surfaces(
        self,
        model: &Model,
        table: &Table,
        figures: &mut Figures,
    ) -> Result<(), Box<dyn Error>> {
        if !self.truth.varies() || !varies(model.fit()) {
            return Ok(());
        }
        let count = if self.family == Family::Gaussian { 2 } else { 1 };
        for name in ["sill", "nugget"].into_iter().take(count) {
            let mut request = PredictOptions::default();
            request.component = Some(name.into());
            let found = model.predictor(&request)?.predict(table)?;
            let is_zero = found.mean[0] == 0.0;
            figures.add(format!("{name}: estimated as zero"), f64::from(is_zero));
            if is_zero {
                continue;
            }
            let truth = table.numbers(name)?;
            let covers = |row: usize| (found.lower[row]..=found.upper[row]).contains(&truth[row]);
            let covered = (0..self.rows).filter(|&row| covers(row)).count();
            figures.add(format!("{name}: coverage"), covered as f64 / self.rows as f64);

            let [found, truth] = [found.mean.ln(), truth.ln()];
            let error = (&found - &truth).powi(2).sum() / self.rows as f64;
            figures.add(format!("{name}: RMSE of its logarithm"), error.sqrt());
            let [found, truth] = [found, truth].map(|own| &own - own.sum() / self.rows as f64);
            let correlation = found.dot(&truth) / (found.dot(&found) * truth.dot(&truth)).sqrt();
            figures.add(format!("{name}: correlation of its logarithm"), correlation);
        }
        Ok(())
    }
}

/// The CRPS and the root mean squared error of normal predictions.
fn score(found: &Predictions, truth: ArrayView1<f64>) -> [f64; 2] {
    let errors = &truth - &found.mean;
    let normal = Normal::standard();
    let of_deviate = |z: f64| z * (2.0 * normal.cdf(z) - 1.0) + 2.0 * normal.pdf(z) - PI.powf(-0.5);
    let crps = (&errors / &found.sd).mapv(of_deviate).dot(&found.sd);
    [crps / errors.len() as f64, (errors.dot(&errors) / errors.len() as f64).sqrt()]
}
