//! Each family at 5,000 sites, under a short and a longer range.

use farmer::Family::{
    Beta, Binomial, CompoundPoisson, Gamma, Gaussian, NegativeBinomial, Poisson, StudentT,
};
use farmer::{Family, Link, Simulation};

use crate::cases::Case;

const SITES: usize = 5_000;
const REPLICATES: usize = 200;
/// Two fifths of the standard design's values lie below this.
const DETECTION_LIMIT: f64 = 0.706;

pub fn all() -> Vec<Case> {
    let mut all = vec![];
    for (design, range) in [("short", 0.15), ("longer", 0.5)] {
        for mut case in each_family() {
            case.name = format!("families-{design}-{}", case.name);
            case.simulation.covariance.structures[0].range = range;
            all.push(case);
        }
    }
    all
}

fn each_family() -> Vec<Case> {
    let mut censored = plain(Gaussian, &[]);
    censored.name = "censored".into();
    censored.simulation.detection_limit = Some(DETECTION_LIMIT);
    censored.options.censored = Some("censored".into());
    vec![
        plain(NegativeBinomial, &[("size", 2.0)]),
        plain(Gamma, &[("shape", 2.0)]),
        plain(Beta, &[("precision", 10.0)]),
        plain(CompoundPoisson, &[("dispersion", 2.0), ("power", 1.5)]),
        plain(StudentT, &[("df", 4.0)]),
        censored,
        with_link(Link::Probit),
        with_link(Link::Cloglog),
        with_hurdle(plain(Poisson, &[])),
        with_hurdle(plain(NegativeBinomial, &[("size", 2.0)])),
        with_hurdle(plain(Gamma, &[("shape", 2.0)])),
    ]
}

fn plain(family: Family, parameters: &[(&str, f64)]) -> Case {
    let mut case = Case::new(family.to_string(), SITES, REPLICATES);
    case.simulation = Simulation::of_family(family, SITES);
    case.simulation.family_parameters =
        parameters.iter().map(|&(name, value)| (name.into(), value)).collect();
    case.options.family = family;
    case
}

fn with_link(link: Link) -> Case {
    let mut case = plain(Binomial, &[]);
    case.name = link.to_string();
    case.simulation.beta[0] = 0.0;
    (case.simulation.link, case.options.link) = (Some(link), Some(link));
    case.options.trials = Some("trials".into());
    case
}

fn with_hurdle(mut case: Case) -> Case {
    case.name.insert_str(0, "hurdle-");
    (case.simulation.hurdle, case.options.hurdle) = (true, true);
    case
}
