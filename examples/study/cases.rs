//! The designs, and how each is fitted.

use farmer::{Correction, Options, Simulation};

#[derive(Clone)]
pub struct Case {
    pub name: String,
    pub simulation: Simulation,
    pub options: Options,
    pub replicates: usize,
}

impl Case {
    fn new(name: String, n: usize, replicates: usize) -> Self {
        let options = Options::new("y ~ x", &["east", "north"]);
        Self { name, simulation: Simulation::standard(n), options, replicates }
    }

    /// Each parameter's name and true value, on the working scale.
    pub fn truth(&self) -> Vec<(String, f64)> {
        let covariance = &self.simulation.covariance;
        let coefficients =
            ["(Intercept)", "x"].map(String::from).into_iter().zip(self.simulation.beta.clone());
        let others = covariance.parameters().into_iter().map(|p| (p.working_name(), covariance.working(p)));
        coefficients.chain(others).collect()
    }
}

pub fn all() -> Vec<Case> {
    let mut cases = vec![];
    for (design, range, nugget) in
        [("standard", 0.15, 0.1), ("long-range", 2.0, 0.1), ("no-nugget", 0.15, 0.0)]
    {
        for &correction in Correction::all() {
            let mut case = Case::new(format!("{design}-{correction}"), 20_000, 200);
            (case.simulation.covariance.structures[0].range, case.simulation.covariance.nugget) =
                (range, nugget);
            (case.options.correction, case.options.no_joint) = (correction, correction != Correction::Mean);
            if nugget == 0.0 {
                case.options.fix.insert("tau2".into(), 0.0);
            } else if correction == Correction::Mean {
                // The joint estimate is judged on data that owe nothing to its own approximation.
                (case.simulation.exact, case.replicates) = (true, 500);
            }
            cases.push(case);
        }
    }
    let sizes = [150, 400].map(|size| (format!("block-size-{size}"), 80, size, 30.0));
    let domains =
        [(48, 18.0), (300, 60.0)].map(|(blocks, side)| (format!("domain-{side}"), blocks, 250, side));
    for (name, blocks, size, side) in sizes.into_iter().chain(domains) {
        let mut case = Case::new(name, blocks * size, 50);
        (case.simulation.side, case.options.blocks) = (side, Some(blocks));
        cases.push(case);
    }
    cases
}
