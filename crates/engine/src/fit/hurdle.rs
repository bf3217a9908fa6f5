//! A hurdle: two independent fits, of presence and of the positive values, reported as one.

use farmer_data::{Dataset, Error, Result};
use farmer_message::{Message, Warning, message, setting, switch};
use farmer_meta::{Estimate, Heterogeneity};
use farmer_response::{BlockSummary, Layout, PRESENCE};
use ndarray::Array2;

use super::checks::check_hurdle;
use super::single::{find_time_scale, fit_at_scale};
use crate::plan::{Estimator, Farmer, Plan};
use crate::progress::Observer;
use crate::result::{COMMON, Drawn, JOINT, Outcome};

/// What messages call the two parts. Every pair in this file is in this order.
const PARTS: [&str; 2] = ["the positive values", "presence"];

/// Both parts have one estimator and one scale of time, so that each estimate covers them both.
pub(super) fn fit(
    plan: &Plan,
    presence: &Plan,
    data: &Dataset,
    observer: &dyn Observer,
) -> Result<Outcome> {
    let rows = [data.positives(), data.presences()];
    check_zeros(data, rows[0].rows.len())?;
    let estimator = plan.estimator_for(data.rows.sites.locations().len());
    let time_scale = find_time_scale(&plan.part_by(estimator), &rows[0], observer);
    let fit_part = |part: usize, estimator: &Estimator| {
        // The parts run side by side, so only one can show its progress.
        let observer = if part == 0 { observer } else { &() };
        let plan = [plan, presence][part].part_by(estimator);
        fit_at_scale(&plan, &rows[part], time_scale, observer).map_err(|error| blame(part, error))
    };

    let both = rayon::join(|| fit_part(0, estimator), || fit_part(1, estimator));
    let mut outcomes = [both.0?, both.1?];
    // If one joint fit failed, the other part must stop at pooling too.
    if let Estimator::Farmer(farmer) = estimator
        && outcomes[0].recommended != outcomes[1].recommended
    {
        let part = usize::from(outcomes[0].recommended != JOINT);
        let pooling = Estimator::Farmer(Farmer { stops_after_pooling: true, ..*farmer });
        outcomes[part] = fit_part(part, &pooling)?;
        // So it must do without the common estimate, if only one part has that.
        if outcomes[0].recommended != outcomes[1].recommended {
            let part = usize::from(outcomes[1].recommended == COMMON);
            let plain = Farmer { stops_after_pooling: true, rounds: None, ..*farmer };
            outcomes[part] = fit_part(part, &Estimator::Farmer(plain))?;
        }
    }
    let mut outcome = join(outcomes);
    check_hurdle(plan, data, &mut outcome)?;
    Ok(outcome)
}

fn check_zeros(data: &Dataset, positives: usize) -> Result<()> {
    let response = data.coding.design.formula().response_name();
    let source = &*data.source;
    if positives == 0 {
        return Err(Error::Input(message!("{}: `{response}` is zero in every row", source)));
    }
    if data.rows.response.iter().all(|&value| value == 0.0 || value == 1.0) {
        return Err(Error::Input(message!(
            "{}: `{response}` is only 0 or 1, so presence is all there is to model; use {} without {}",
            source,
            setting("family", "binomial"),
            switch("hurdle")
        )));
    }
    if positives == data.rows.len() {
        return Err(Error::Input(message!(
            "{}: `{response}` is never zero, so there is no presence to model; leave out {}",
            source,
            switch("hurdle")
        )));
    }
    Ok(())
}

/// A message on one part. Whatever it would hold of the model for presence needs the prefix.
fn on_part(part: usize, message: Message) -> Message {
    let message = if part == 0 { message } else { message.with_names_prefixed("fix", PRESENCE) };
    message!("for {}, {}", PARTS[part], message)
}

fn blame(part: usize, error: Error) -> Error {
    match error {
        Error::Input(cause) => Error::Input(on_part(part, cause)),
        Error::NoFit(cause) => Error::NoFit(on_part(part, cause)),
        Error::Table(_) => error,
    }
}

fn join([positive, presence]: [Outcome; 2]) -> Outcome {
    let (layout, places) = Layout::of_hurdle(&positive.layout, &presence.layout);
    let joiner = Joiner { names: layout.names(), places };

    let both = |(name, own): (&String, &Estimate)| {
        Some((name.clone(), joiner.estimate([own, presence.estimates.get(name)?])))
    };
    let estimates = positive.estimates.iter().filter_map(both).collect();

    // The blocks of presence cover every location, and so keep their numbers.
    let of_presence = presence.blocks.iter().map(|block| joiner.block(1, block, 0));
    let first = presence.blocks.len();
    let of_positive = positive.blocks.iter().map(|block| joiner.block(0, block, first));
    let blocks = of_presence.chain(of_positive).collect();

    let prefixed = |test: &Heterogeneity| {
        let mut test = test.clone();
        test.name.insert_str(0, PRESENCE);
        test
    };
    let mut heterogeneity = positive.heterogeneity;
    heterogeneity.extend(presence.heterogeneity.iter().map(prefixed));

    let named = |part: usize, warnings: Vec<Warning>| {
        warnings.into_iter().map(move |mut warning| {
            warning.message = on_part(part, warning.message);
            warning
        })
    };
    let posterior =
        positive.posterior.zip(presence.posterior.clone()).map(|both| joiner.drawn(both.into()));
    let mut terms = positive.terms;
    terms.extend(presence.terms.iter().map(|term| term.clone().with_prefix(PRESENCE)));
    Outcome {
        terms,
        posterior,
        layout,
        estimates,
        blocks,
        heterogeneity,
        warnings: named(0, positive.warnings).chain(named(1, presence.warnings)).collect(),
        parameters: positive.parameters,
        presence: presence.parameters,
        ..presence
    }
}

/// Puts the parameters of the two parts into one order.
struct Joiner {
    names: Vec<String>,
    /// Where each parameter of each part stands.
    places: [Vec<usize>; 2],
}

type Matrix = Vec<Vec<Option<f64>>>;

impl Joiner {
    /// The part that a parameter comes from, and its position there.
    fn source(&self, place: usize) -> (usize, usize) {
        let within = |part: usize| Some((part, self.places[part].binary_search(&place).ok()?));
        within(0).or(within(1)).expect("every parameter is of one part")
    }

    fn list<T: Clone>(&self, parts: [&Vec<T>; 2]) -> Vec<T> {
        let sources = (0..self.names.len()).map(|place| self.source(place));
        sources.map(|(part, j)| parts[part][j].clone()).collect()
    }

    /// The parts are independent.
    fn matrix(&self, parts: [&Matrix; 2]) -> Matrix {
        let sources = || (0..self.names.len()).map(|place| self.source(place));
        let entry = |(part, j): (usize, usize), (other, k): (usize, usize)| {
            if part == other {
                parts[part][j][k]
            } else {
                parts[part][j][j].and(parts[other][k][k]).and(Some(0.0))
            }
        };
        sources().map(|row| sources().map(|column| entry(row, column)).collect()).collect()
    }

    fn estimate(&self, [positive, presence]: [&Estimate; 2]) -> Estimate {
        let mut joined = positive.clone();
        joined.parameters = self.list([&positive.parameters, &presence.parameters]);
        for (parameter, name) in joined.parameters.iter_mut().zip(&self.names) {
            parameter.name.clone_from(name);
        }
        for mut derived in presence.derived.iter().cloned() {
            derived.name.insert_str(0, PRESENCE);
            joined.derived.push(derived);
        }
        joined.covariance = self.matrix([&positive.covariance, &presence.covariance]);
        let lambdas = positive.lambda.as_ref().zip(presence.lambda.as_ref());
        joined.lambda = lambdas.map(|both| self.matrix(both.into()));
        // Each part has a dependence between blocks of its own.
        joined.nu = None;
        joined.loglik = positive.loglik.zip(presence.loglik).map(|(one, other)| one + other);
        joined.converged = positive.converged.min(presence.converged);
        joined.iterations = positive.iterations.max(presence.iterations);
        if let Some((own, other)) = joined.monte_carlo.as_mut().zip(presence.monte_carlo.as_ref()) {
            own.se = self.list([&own.se, &other.se]);
            if other.effective_size < own.effective_size {
                (own.draws, own.effective_size, own.redraws) =
                    (other.draws, other.effective_size, other.redraws);
            }
        }
        joined
    }

    fn drawn(&self, parts: [Drawn; 2]) -> Drawn {
        let entry = |(draw, place): (usize, usize)| {
            let (part, j) = self.source(place);
            parts[part].draws[[draw, j]]
        };
        let draws = Array2::from_shape_fn((parts[0].draws.nrows(), self.names.len()), entry);
        let prefixed = |prior: &String| prior.replacen("P(", &format!("P({PRESENCE}"), 1);
        let priors = parts[0].priors.iter().cloned().chain(parts[1].priors.iter().map(prefixed));
        Drawn { priors: priors.collect(), draws }
    }

    /// A block of one part, whose blocks begin at the number `first`.
    fn block(&self, part: usize, block: &BlockSummary, first: usize) -> BlockSummary {
        let neighbours = block.neighbours.iter().map(|other| first + other).collect();
        BlockSummary { neighbours, ..block.among(self.names.len(), &self.places[part]) }
    }
}
