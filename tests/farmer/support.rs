//! Small simulated problems.

use farmer::{Family, Model, Options, PredictOptions, Predictions, Problem, Simulated, Simulation};

pub fn options() -> Options {
    Options::new("y ~ x", &["east", "north"])
}

/// Data with a range and a nugget that a hundred sites can identify.
pub fn simulate(n: usize, seed: u64) -> Simulated {
    simulate_as(Family::Gaussian, n, seed)
}

/// The same for any family. Binomial data are 0 or 1, and Tweedie data are counts.
pub fn simulate_as(family: Family, n: usize, seed: u64) -> Simulated {
    let mut simulation = Simulation::standard(n);
    simulation.family = if family == Family::Tweedie { Family::Poisson } else { family };
    simulation.trials = 1;
    simulation.covariance.structures[0].range = 0.25;
    simulation.covariance.nugget = 0.3;
    simulation.draw(seed).unwrap()
}

pub fn model(data: &Simulated, options: &Options) -> Model {
    let problem = Problem::new(&data.table().unwrap(), options).unwrap();
    Model::new(&problem, farmer::fit(&problem, &()).unwrap()).unwrap()
}

pub fn predict(model: &Model, targets: &Simulated) -> Predictions {
    model.predictor(&PredictOptions::default()).unwrap().predict(&targets.table().unwrap()).unwrap()
}
