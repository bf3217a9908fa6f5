//! The designs, and how each is fitted.

use farmer::covariance::{Covariance, Structure};
use farmer::{Correction, Family, Fitter, Kernel, Link, Method, Options, Simulation};

use crate::designs::Special;
use crate::{families, spacetime, terms};

/// The most rounds behind the common estimate.
const ROUNDS: usize = 3;

#[derive(Clone)]
pub struct Case {
    pub name: String,
    pub simulation: Simulation,
    /// Data that take the place of the simulation's.
    pub special: Option<Special>,
    pub options: Options,
    pub replicates: usize,
    /// The last rows of each data set, which are predicted and not fitted.
    pub held_out: usize,
    /// A part of the model whose intervals are set against the column `truth`.
    pub component: Option<&'static str>,
    /// Whether each fit is set beside the exact one.
    pub beside_exact: bool,
}

impl Case {
    pub fn new(name: String, n: usize, replicates: usize) -> Self {
        let options = Options::new("y ~ x", &["east", "north"]);
        Self {
            name,
            simulation: Simulation::standard(n),
            options,
            replicates,
            held_out: 0,
            component: None,
            beside_exact: false,
            special: None,
        }
    }

    /// Each parameter's name and true value, on the working scale.
    pub fn truth(&self) -> Vec<(String, f64)> {
        if let Some(truth) = self.special.and_then(Special::truth) {
            return truth;
        }
        let covariance = &self.simulation.covariance;
        let coefficients =
            ["(Intercept)", "x"].map(String::from).into_iter().zip(self.simulation.beta.clone());
        let others =
            covariance.parameters().into_iter().map(|p| (p.working_name(), covariance.working(p)));
        let mut truth: Vec<(String, f64)> = coefficients.chain(others).collect();
        let of_presence: Vec<_> =
            truth.iter().map(|(name, value)| (format!("presence:{name}"), *value)).collect();
        truth.extend(self.simulation.family_parameters.iter().map(|(name, &value)| {
            if name == "power" {
                (name.clone(), value)
            } else {
                (format!("log_{name}"), value.ln())
            }
        }));
        [truth, of_presence, vec![("psi".into(), self.simulation.psi)]].concat()
    }
}

pub fn all() -> Vec<Case> {
    let of_methods = [alternatives(), tapers(), small(), spacetime::all(), copulas()];
    [gaussian(), counts(), families::all(), terms::all(), of_methods.concat()].concat()
}

fn gaussian() -> Vec<Case> {
    let mut cases = vec![];
    for (design, range, nugget) in
        [("standard", 0.15, 0.1), ("long-range", 2.0, 0.1), ("no-nugget", 0.15, 0.0)]
    {
        for correction in [Correction::None, Correction::Mean] {
            let mut case = Case::new(format!("{design}-{correction}"), 20_000, 200);
            (case.simulation.covariance.structures[0].range, case.simulation.covariance.nugget) =
                (range, nugget);
            (case.options.correction, case.options.no_joint) =
                (Some(correction), correction != Correction::Mean);
            if nugget == 0.0 {
                case.options.fix.insert("tau2".into(), 0.0);
            } else if correction == Correction::Mean {
                // The joint estimate is judged on data that owe nothing to its own approximation.
                (case.simulation.exact, case.replicates) = (true, 500);
                case.options.rounds = Some(ROUNDS);
            }
            cases.push(case);
        }
    }
    for (design, range) in [("clustered-short", 0.15), ("clustered-long", 2.0)] {
        let mut case = Case::new(design.into(), 20_000, 400);
        case.simulation.covariance.structures[0].range = range;
        (case.special, case.options.rounds) = (Some(Special::Clustered), Some(ROUNDS));
        cases.push(case);
    }
    cases
}

fn with_each_fitter<T: Copy>(design: T) -> [(T, Fitter); 2] {
    [(design, Fitter::Ep), (design, Fitter::Laplace)]
}

fn counts() -> Vec<Case> {
    let mut cases = vec![];
    for (family, fitter) in
        [Family::Binomial, Family::Poisson].into_iter().flat_map(with_each_fitter)
    {
        let mut case = Case::new(format!("{family}-{fitter}"), 20_000, 200);
        (case.simulation.family, case.options.family, case.options.fitter) =
            (family, family, Some(fitter));
        case.options.trials = (family == Family::Binomial).then(|| "trials".into());
        cases.push(case);
    }
    for (variance, fitter) in [1.0, 4.0].into_iter().flat_map(with_each_fitter) {
        let mut case = Case::new(format!("presence-{variance}-{fitter}"), 10_000, 200);
        let Case { simulation, options, .. } = &mut case;
        (simulation.family, simulation.trials, simulation.beta) =
            (Family::Binomial, 1, vec![0.0, 1.0]);
        simulation.side = 30.0;
        simulation.covariance =
            Covariance::new(Structure::new(Kernel::Exponential, variance, 0.5), 0.0);
        (options.family, options.fitter) = (Family::Binomial, Some(fitter));
        cases.push(case);
    }
    for (rarity, fitter) in [6.0, 7.0].into_iter().flat_map(with_each_fitter) {
        let mut case = Case::new(format!("rare-{rarity}-{fitter}"), 2_000, 200);
        let Case { simulation, options, .. } = &mut case;
        (simulation.family, simulation.trials, simulation.beta) =
            (Family::Binomial, 20, vec![-rarity, 1.0]);
        simulation.covariance = Covariance::new(Structure::new(Kernel::Exponential, 1.0, 0.5), 0.0);
        (options.family, options.trials, options.fitter) =
            (Family::Binomial, Some("trials".into()), Some(fitter));
        options.blocks = Some(20);
        options.fix.insert("tau2".into(), 0.0);
        cases.push(case);
    }
    for case in cases.iter_mut().filter(|case| case.options.fitter == Some(Fitter::Ep)) {
        case.options.rounds = Some(ROUNDS);
    }
    let mut case = Case::new("lattice".into(), 250_000, 100);
    (case.simulation.family, case.options.family) = (Family::Autologistic, Family::Autologistic);
    (case.simulation.lattice, case.simulation.beta) = ([500, 500], vec![-0.2, 1.0]);
    cases.push(case);
    cases
}

fn alternatives() -> Vec<Case> {
    let mut cases = vec![];
    for side in [None, Some(10)] {
        let mut case = Case::new(
            format!("composite-{}", side.map_or("joint".into(), |side| format!("{side}x{side}"))),
            2_500,
            400,
        );
        let Case { simulation, options, .. } = &mut case;
        let unit = Structure::new(Kernel::Matern, 1.0, 1.0).with_smoothness(1.5);
        (simulation.side, simulation.covariance.structures[0]) = (1.0, unit.clone());
        simulation.covariance.structures[0].range = 0.25 / unit.practical_range();
        (options.kernel, options.block_grid) = (vec![Kernel::Matern], side.map(|side| [side; 2]));
        (options.method, case.held_out) =
            (Some(if side.is_some() { Method::BlockCl } else { Method::Vecchia }), 500);
        cases.push(case);
    }
    cases
}

/// The default taper, on the standard design and at a range that is long beside it.
fn tapers() -> Vec<Case> {
    let mut cases = vec![];
    for (design, n, range) in [("standard", 20_000, 0.15), ("long", 10_000, 0.8)] {
        for method in [Method::Taper, Method::Vecchia] {
            let mut case = Case::new(format!("taper-{design}-{method}"), n + 1000, 100);
            case.simulation.side = Simulation::standard(n).side;
            case.simulation.covariance.structures[0].range = range;
            (case.options.method, case.held_out) = (Some(method), 1000);
            cases.push(case);
        }
    }
    cases
}

/// Predictions from 60 sites on the unit square, with the estimate plugged in and over the posterior.
fn small() -> Vec<Case> {
    let mut cases = vec![];
    for range in [0.05, 0.2, 0.5] {
        for (name, posterior) in [("plug-in", false), ("posterior", true)] {
            let mut case = Case::new(format!("small-{range}-{name}"), 100, 500);
            case.simulation.side = 1.0;
            case.simulation.covariance.structures[0].range = range;
            (case.options.posterior, case.held_out) = (posterior, 40);
            cases.push(case);
        }
    }
    cases
}

fn copulas() -> Vec<Case> {
    let mut cases = vec![];
    let fits = [
        ("wcl", Method::Wcl, None),
        ("jcef", Method::Jcef, None),
        ("windows", Method::Jcef, "windows".parse().ok()),
        ("exact", Method::Exact, None),
    ];
    for (probit, (name, method, weights)) in
        [false, true].into_iter().flat_map(|probit| fits.map(|fit| (probit, fit)))
    {
        let mut case = Case::new(
            format!("copula-{}-{name}", if probit { "probit" } else { "gaussian" }),
            0,
            200,
        );
        let options = &mut case.options;
        (options.formula, options.method, options.weights) =
            ("y ~ x + x2 - 1".into(), Some(method), weights);
        (options.copula, options.correction) = (method != Method::Exact, Some(Correction::None));
        if probit {
            (options.family, options.link) = (Family::Binomial, Some(Link::Probit));
        }
        case.special = Some(Special::Clusters { probit });
        cases.extend((case.options.copula || !probit).then_some(case));
    }
    cases
}
