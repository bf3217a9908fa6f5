//! Small data sets that are hard to fit, every way to fit them, and a judge of the result.

use farmer::covariance::{Covariance, Kernel, Simulator, Structure};
use farmer::glgm::Distribution;
use farmer::spatial::Sites;
use farmer::table::Column;
use farmer::{Error, Fit, Method, Model, Options, PredictOptions, Problem, Table};
use ndarray::{Array1, Array2};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Gamma, StandardNormal};

/// What is hard about a data set. Its sites lie in the unit square.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Hazard {
    Nothing,
    RareEvents,
    CleanPatches,
    Clusters,
    Tracks,
    Repeats,
    NoSignal,
    Outliers,
    StrongTrend,
}

pub const HAZARDS: [Hazard; 9] = [
    Hazard::Nothing,
    Hazard::RareEvents,
    Hazard::CleanPatches,
    Hazard::Clusters,
    Hazard::Tracks,
    Hazard::Repeats,
    Hazard::NoSignal,
    Hazard::Outliers,
    Hazard::StrongTrend,
];

/// Each kind of fit: the column of its response, and its other options as JSON. A formula there is
/// added to the usual one.
pub const KINDS: &[(&str, &str)] = &[
    ("measure", r#"{}"#),
    ("measure", r#"{"blocks": 3}"#),
    ("measure", r#"{"kernel": ["matern"], "smoothness": "estimate"}"#),
    ("measure", r#"{"kernel": ["gaussian"]}"#),
    ("measure", r#"{"time": "day"}"#),
    ("measure", r#"{"method": "vecchia"}"#),
    ("measure", r#"{"method": "subsemble", "subsample_size": 50}"#),
    ("measure", r#"{"method": "rsa", "subsample_size": 50, "steps": 500}"#),
    ("measure", r#"{"method": "block-cl", "blocks": 4}"#),
    ("measure", r#"{"method": "taper"}"#),
    ("measure", r#"{"method": "wls"}"#),
    ("measure", r#"{"method": "wcl"}"#),
    ("measure", r#"{"method": "jcef", "time": "day"}"#),
    ("measure", r#"{"method": "tcl"}"#),
    ("measure", r#"{"method": "wls", "time": "day"}"#),
    ("measure", r#"{"blocks": 3, "no_joint": true, "rounds": 10}"#),
    ("measure", r#"{"posterior": true, "posterior_draws": 400}"#),
    ("present", r#"{"family": "binomial"}"#),
    ("present", r#"{"family": "binomial", "blocks": 3, "no_joint": true, "rounds": 10}"#),
    ("present", r#"{"family": "binomial", "posterior": true, "posterior_draws": 200}"#),
    ("present", r#"{"family": "binomial", "blocks": 3}"#),
    ("present", r#"{"family": "binomial", "blocks": 3, "no_joint": true}"#),
    ("present", r#"{"family": "binomial", "method": "vecchia"}"#),
    ("present", r#"{"family": "binomial", "kernel": ["matern"]}"#),
    ("present", r#"{"family": "binomial", "fitter": "laplace"}"#),
    ("present", r#"{"family": "binomial", "copula": true, "cluster": "village"}"#),
    ("successes", r#"{"family": "binomial", "trials": "trials"}"#),
    ("successes", r#"{"family": "binomial", "trials": "trials", "correction": "none"}"#),
    ("successes", r#"{"family": "binomial", "trials": "trials", "fitter": "mcml", "blocks": 3}"#),
    ("successes", r#"{"family": "binomial", "trials": "trials", "fitter": "h-likelihood"}"#),
    ("successes", r#"{"family": "binomial", "trials": "trials", "fitter": "gee"}"#),
    ("count", r#"{"family": "poisson"}"#),
    ("count", r#"{"family": "poisson", "method": "vecchia"}"#),
    ("count", r#"{"family": "poisson", "time": "day"}"#),
    ("count", r#"{"family": "poisson", "fitter": "laplace"}"#),
    ("count", r#"{"family": "poisson", "fitter": "gee"}"#),
    ("count", r#"{"family": "poisson", "copula": true, "cluster": "village"}"#),
    ("count", r#"{"family": "tweedie"}"#),
    ("amount", r#"{"family": "tweedie"}"#),
    ("amount", r#"{"family": "tweedie", "blocks": 3}"#),
    ("amount", r#"{"family": "tweedie", "method": "vecchia"}"#),
    ("present", r#"{"family": "autologistic"}"#),
    ("successes", r#"{"family": "binomial", "trials": "trials", "link": "probit"}"#),
    ("count", r#"{"family": "negative-binomial"}"#),
    ("count", r#"{"family": "negative-binomial", "blocks": 3}"#),
    ("count", r#"{"family": "negative-binomial", "hurdle": true}"#),
    ("count", r#"{"family": "poisson", "hurdle": true, "method": "vecchia"}"#),
    ("amount", r#"{"family": "compound-poisson"}"#),
    ("amount", r#"{"family": "compound-poisson", "blocks": 3}"#),
    ("amount", r#"{"family": "gamma", "hurdle": true}"#),
    ("positive", r#"{"family": "gamma"}"#),
    ("positive", r#"{"family": "gamma", "fitter": "laplace"}"#),
    ("share", r#"{"family": "beta"}"#),
    ("share", r#"{"family": "beta", "time": "day"}"#),
    ("measure", r#"{"family": "student-t"}"#),
    ("measure", r#"{"family": "student-t", "blocks": 3}"#),
    ("detected", r#"{"censored": "undetected"}"#),
    ("detected", r#"{"censored": "undetected", "blocks": 3}"#),
    ("measure", r#"{"formula": "+ s(east) + (1|village)"}"#),
    ("measure", r#"{"formula": "+ (1|village) + (0+x|day)", "blocks": 3}"#),
    ("measure", r#"{"varying": ["x"], "error_sd": "share"}"#),
    ("measure", r#"{"time": "day", "kernel": ["exponential", "separable"], "method": "vecchia"}"#),
    ("present", r#"{"family": "binomial", "formula": "+ s(east) + (1|village)"}"#),
    (
        "count",
        r#"{"family": "poisson", "formula": "+ (1|village)", "varying": ["x"], "blocks": 3}"#,
    ),
    ("amount", r#"{"family": "compound-poisson", "formula": "+ s(east)", "method": "vecchia"}"#),
    ("measure", r#"{"nonstationary": true}"#),
    ("measure", r#"{"nonstationary": true, "time": "day", "blocks": 3}"#),
    ("measure", r#"{"nonstationary": true, "formula": "+ (1|village)", "method": "vecchia"}"#),
    ("count", r#"{"nonstationary": true, "family": "poisson"}"#),
    ("amount", r#"{"nonstationary": true, "family": "gamma", "hurdle": true}"#),
];

const TRIALS: f64 = 10.0;
const DAYS: usize = 4;

/// One data set and one way to fit it.
#[derive(Debug, Clone, Copy)]
pub struct Case {
    /// A position in [`KINDS`].
    pub kind: usize,
    pub hazard: Hazard,
    pub rows: usize,
    pub seed: u64,
}

/// How a case ended.
#[derive(Debug, Clone, PartialEq)]
pub enum Ending {
    Sound,
    /// The header says that the fit did not converge, or ran away.
    Flagged,
    /// There is no fit, and a message says why.
    Refused(String),
    /// The product is at fault.
    Fault(String),
}

impl Case {
    pub fn options(&self) -> Options {
        let (response, others) = KINDS[self.kind];
        let mut options: Options = serde_json::from_str(others).expect("the options are valid");
        options.formula = format!("{response} ~ x {}", options.formula);
        options.coords = vec!["east".into(), "north".into()];
        options
    }

    fn points(&self, rng: &mut ChaCha8Rng) -> Array2<f64> {
        let anchors = Array2::from_shape_simple_fn((self.rows, 2), || rng.random::<f64>());
        let side = (self.rows as f64).sqrt().ceil() as usize;
        let is_lattice = self.options().family == farmer::Family::Autologistic;
        let points = Array2::from_shape_fn((self.rows, 2), |(i, axis)| match self.hazard {
            _ if is_lattice => [i % side, i / side][axis] as f64 / side as f64,
            Hazard::Clusters => {
                anchors[[i % 6, axis]] + 0.004 * rng.sample::<f64, _>(StandardNormal)
            }
            Hazard::Tracks => {
                let along = i as f64 / self.rows as f64;
                anchors[[i % 3, axis]] * along + anchors[[3 + i % 3, axis]] * (1.0 - along)
            }
            Hazard::Repeats => anchors[[i % (self.rows / 5), axis]],
            _ => anchors[[i, axis]],
        });
        // Pairs in time need stations, which are visited on every day.
        let visits = if self.options().method == Some(Method::Jcef) { DAYS } else { 1 };
        Array2::from_shape_fn((self.rows, 2), |(i, axis)| points[[i / visits, axis]])
    }

    /// The linear predictor of each row, without its covariate.
    fn surface(&self, sites: &Sites, rng: &mut ChaCha8Rng) -> Array1<f64> {
        let covariance = Covariance::new(Structure::new(Kernel::Exponential, 1.0, 0.15), 0.01);
        let field =
            Simulator::exact(&covariance, sites).expect("the covariance is valid").draw(rng);
        Array1::from_shape_fn(sites.len(), |i| {
            let [east, north] = [sites.point(i)[0], sites.point(i)[1]];
            match self.hazard {
                Hazard::RareEvents => field[i] - 4.0,
                Hazard::CleanPatches if (6.0 * east).sin() * (5.0 * north).sin() > 0.0 => 6.0,
                Hazard::CleanPatches => -12.0,
                Hazard::NoSignal => 0.0,
                Hazard::Outliers if i % 97 == 5 => 9.0,
                Hazard::StrongTrend => 0.3 * field[i] + 14.0 * (east - 0.5),
                _ => field[i],
            }
        })
    }

    fn table(&self) -> Table {
        let rng = &mut ChaCha8Rng::seed_from_u64(self.seed);
        let points = self.points(rng);
        let sites = Sites::new(points.clone()).expect("the points are finite");
        let x = Array1::from_shape_simple_fn(self.rows, || rng.sample::<f64, _>(StandardNormal));
        let eta = self.surface(&sites, rng) + &x * 0.5;
        let mut draw =
            |kind: Distribution, size: f64| eta.mapv(|eta| kind.draw(kind.mean(eta), size, rng));
        let present = draw(Distribution::Binomial, 1.0);
        let successes = draw(Distribution::Binomial, TRIALS);
        let count = draw(Distribution::Poisson, 1.0);
        // A Poisson number of gamma amounts, with a mean of exp(η) and a power of 3/2.
        let amount = eta.mapv(|eta| {
            let number = Distribution::Poisson.draw((0.5 * eta).exp(), 1.0, rng);
            Gamma::new(number, (0.5 * eta).exp()).map_or(0.0, |gamma| rng.sample(gamma))
        });
        let spike =
            |i: usize| if self.hazard == Hazard::Outliers && i % 97 == 5 { 300.0 } else { 0.0 };
        let measure = Array1::from_shape_fn(self.rows, |i| {
            eta[i] + spike(i) + 0.3 * rng.sample::<f64, _>(StandardNormal)
        });
        let noise = Gamma::new(3.0, 1.0 / 3.0).expect("the shape and the scale are positive");
        let positive = eta.mapv(|eta| eta.exp() * rng.sample(noise));
        let cell =
            |i: usize| (6.0 * points[[i, 0]]).floor() + 10.0 * (6.0 * points[[i, 1]]).floor();
        let columns = [
            ("east", points.column(0).to_owned()),
            ("north", points.column(1).to_owned()),
            ("day", Array1::from_shape_fn(self.rows, |i| (i % DAYS) as f64)),
            ("village", Array1::from_shape_fn(self.rows, cell)),
            ("trials", Array1::from_elem(self.rows, TRIALS)),
            ("x", x),
            ("detected", measure.mapv(|value| value.max(0.0))),
            ("undetected", measure.mapv(|value| f64::from(value < 0.0))),
            ("share", &positive / (&positive + 1.0)),
            ("positive", positive),
            ("measure", measure),
            ("present", present),
            ("successes", successes),
            ("count", count),
            ("amount", amount),
        ];
        let columns = columns.map(|(name, values)| (name.into(), Column::Numbers(values.to_vec())));
        Table::from_columns("the hostile data", columns.into()).expect("the columns are alike")
    }

    /// Fits the case and predicts its rows. Also returns the seconds that the fit took.
    pub fn run(&self) -> (Ending, f64) {
        let table = self.table();
        let problem = Problem::new(&table, &self.options()).expect("the data are valid");
        let started = std::time::Instant::now();
        let fit = farmer::fit(&problem, &());
        let seconds = started.elapsed().as_secs_f64();
        let ending = match fit {
            Ok(fit) => judge(&problem, &table, fit)
                .unwrap_or_else(|error| Ending::Fault(format!("no map: {error}"))),
            Err(error) => Ending::Refused(error.to_string()),
        };
        (ending, seconds)
    }
}

/// Judges a fit by its map, which owes nothing to the checks that the fit made of itself.
fn judge(problem: &Problem, table: &Table, fit: Fit) -> Result<Ending, Error> {
    let summary = fit.to_string();
    if summary.contains("NaN") || fit.warnings.iter().any(|warning| warning.contains("NaN")) {
        return Ok(Ending::Fault("the output has a NaN".into()));
    }
    // The map of a posterior does not need a maximum of the likelihood.
    let is_flagged = match fit.estimates.get("posterior") {
        Some(posterior) => fit.runaway.is_some() || posterior.converged == Some(false),
        None => summary.contains("NOT CONVERGED"),
    };
    let model = Model::new(problem, fit)?;
    let predictor = model.predictor(&PredictOptions::default())?;
    let mut map = predictor.predict(table)?;
    // Any prediction below a limit agrees with it.
    for (row, _) in problem.censored().into_iter().flatten().enumerate().filter(|(_, own)| **own) {
        map.mean[row] = map.mean[row].max(problem.response()[row]);
    }
    if is_flagged {
        let is_repeated = predictor
            .warnings(table)
            .iter()
            .any(|warning| warning.starts_with("the fit of this model"));
        return Ok(if is_repeated {
            Ending::Flagged
        } else {
            Ending::Fault("predict drops the flag".into())
        });
    }
    let observed = &problem.response() / &problem.trials();
    let largest = observed.fold(0.0, |most: f64, value| most.max(value.abs()));
    let error = (&map.mean - &observed).powi(2).mean().unwrap_or(0.0).sqrt() / observed.std(0.0);
    let vagueness = map.sd.mean().unwrap_or(0.0) / largest;
    Ok(if error > 3.0 || vagueness > 3.0 {
        Ending::Fault(format!(
            "an unflagged runaway: errors of {error:.1} sd, and an sd of {vagueness:.1} times \
             the largest value\n{summary}"
        ))
    } else {
        Ending::Sound
    })
}
