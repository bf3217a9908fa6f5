//! The space-time design of Bai, Song and Raghunathan (2012).

use farmer::{Kernel, Method};

use crate::cases::Case;
use crate::designs::Special;

/// a, b and the interaction β.
const SETTINGS: [[f64; 3]; 4] =
    [[3.0, 8.0, 5.0], [3.0, 3.0, 5.0], [1.0, 3.0, 2.0], [1.0, 3.0, 5.0]];

pub fn all() -> Vec<Case> {
    let mut cases = vec![];
    for (number, setting) in (1..).zip(SETTINGS) {
        for method in [Method::Farmer, Method::Wcl, Method::Jcef, Method::Tcl, Method::Wls] {
            cases.push(case(format!("spacetime-{number}-{method}"), setting, method));
        }
        for method in [Method::Vecchia, Method::Wcl, Method::Jcef, Method::Tcl] {
            cases.extend(one_at_a_time(number, setting, method));
        }
    }
    cases
}

fn case(name: String, setting: [f64; 3], method: Method) -> Case {
    let mut case = Case::new(name, 0, 200);
    case.special = Some(Special::SpaceTime(setting));
    let options = &mut case.options;
    options.formula = "y ~ 1".into();
    options.time = Some("time".into());
    options.kernel = vec![Kernel::CressieHuang];
    options.method = Some(method);
    options.fix.insert("tau2".into(), 0.0);
    case
}

/// As published: from neighbouring pairs, each parameter with the others held at the truth.
fn one_at_a_time(number: usize, setting: [f64; 3], method: Method) -> [Case; 4] {
    let [a, b, interaction] = setting;
    let truth = [("a", a), ("b", b), ("interaction", interaction), ("sigma2", 1.0)];
    truth.map(|(free, _)| {
        let mut case = case(format!("published-{number}-{method}-{free}"), setting, method);
        let held = truth.iter().filter(|(name, _)| *name != free);
        case.options.fix.extend(held.map(|&(name, value)| (name.into(), value)));
        if method != Method::Vecchia {
            (case.options.pair_distance, case.options.pair_lag) = (Some(0.51), Some(1.0));
        }
        case
    })
}
