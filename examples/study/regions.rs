//! The coverage of regional means, with every parameter estimated.

use std::error::Error;

use farmer::covariance::{Covariance, Simulator, Structure};
use farmer::spatial::Sites;
use farmer::table::Column;
use farmer::{Family, Kernel, Model, Options, PredictOptions, Problem, Table, Target};
use farmer_engine::map::{Member, Tally};
use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Poisson, StandardNormal};

pub const NAME: &str = "regions";
const REPLICATES: usize = 200;
/// The cells along a side of the unit square, and the regions along it at each of three sizes.
const CELLS: usize = 32;
const REGIONS: [usize; 3] = [8, 2, 1];
/// The family, the sites, the range, the true nugget of a log rate, and what is asked.
/// Above 1,000 sites, kriging draws on neighbours alone.
const CASES: [Case; 11] = [
    (Family::Gaussian, 300, 0.1, 0.0, Request::Signal),
    (Family::Gaussian, 3000, 0.1, 0.0, Request::Signal),
    (Family::Gaussian, 3000, 0.02, 0.0, Request::Signal),
    (Family::Poisson, 300, 0.1, 0.1, Request::Observation),
    (Family::Poisson, 3000, 0.1, 0.1, Request::Observation),
    (Family::Poisson, 3000, 0.1, 0.0, Request::Observation),
    (Family::Poisson, 300, 0.1, 0.0, Request::Signal),
    (Family::Poisson, 3000, 0.02, 0.0, Request::Signal),
    (Family::Poisson, 3000, 0.1, 0.0, Request::Signal),
    (Family::Poisson, 3000, 0.1, 0.0, Request::SignalWithoutNugget),
    (Family::Poisson, 3000, 0.1, 0.0, Request::SignalOfPosterior),
];

type Case = (Family, usize, f64, f64, Request);

#[derive(Clone, Copy, PartialEq)]
enum Request {
    Observation,
    Signal,
    SignalWithoutNugget,
    SignalOfPosterior,
}

impl Request {
    fn options(self, family: Family) -> (Options, PredictOptions) {
        let mut fitting = Options::new("y ~ x", &["east", "north"]);
        fitting.family = family;
        fitting.posterior = self == Self::SignalOfPosterior;
        if self == Self::SignalWithoutNugget {
            fitting.fix.extend([("tau2".into(), 0.0)]);
        }
        let mut asked = PredictOptions::default();
        asked.target = if self == Self::Observation { Target::Observation } else { Target::Signal };
        (fitting, asked)
    }

    fn name(self) -> &'static str {
        match self {
            Self::Observation => "observation",
            Self::Signal => "signal",
            Self::SignalWithoutNugget => "signal, `--fix tau2=0`",
            Self::SignalOfPosterior => "signal, `--posterior`",
        }
    }
}

/// For one size of region: the regions, those covered, and their squared standardised errors.
#[derive(Default, Clone, Copy)]
struct Score {
    count: f64,
    covered: f64,
    squares: f64,
}

fn covariate([east, north]: [f64; 2]) -> f64 {
    (9.0 * east).sin() * (7.0 * north).cos() + east
}

fn table(points: &[[f64; 2]], response: Option<Vec<f64>>) -> farmer::Result<Table> {
    let column =
        |of: fn([f64; 2]) -> f64| Column::Numbers(points.iter().copied().map(of).collect());
    let mut columns = vec![
        ("east".into(), column(|own| own[0])),
        ("north".into(), column(|own| own[1])),
        ("x".into(), column(covariate)),
    ];
    columns.extend(response.map(|own| ("y".into(), Column::Numbers(own))));
    Ok(Table::from_columns("the simulation", columns)?)
}

/// Each cell in its region of each size. The regions of a size follow those of the last.
fn members() -> Vec<Member> {
    let (mut members, mut first) = (vec![], 0);
    for side in REGIONS {
        let region =
            |cell: usize| first + cell / CELLS * side / CELLS * side + cell % CELLS * side / CELLS;
        members.extend((0..CELLS * CELLS).map(|row| Member {
            row,
            region: region(row),
            weight: 1.0,
        }));
        first += side * side;
    }
    members
}

fn run_case(
    (family, n, range, nugget, request): Case,
    replicates: usize,
) -> Result<[Score; 3], Box<dyn Error>> {
    let mut rng = ChaCha8Rng::seed_from_u64(crate::SEED);
    // The sites thin out towards the east.
    let sites: Vec<[f64; 2]> =
        (0..n).map(|_| [rng.random::<f64>().powi(2), rng.random()]).collect();
    let cells: Vec<[f64; 2]> = (0..CELLS * CELLS)
        .map(|k| [k % CELLS, k / CELLS].map(|own| (own as f64 + 0.5) / CELLS as f64))
        .collect();
    let all = [&sites[..], &cells].concat();
    let field = Covariance::new(Structure::new(Kernel::Exponential, 0.5, range), nugget);
    let simulator = Simulator::exact(&field, &Sites::new(Array2::from(all.clone()))?)?;

    let (options, asked) = request.options(family);
    let (targets, members, mut scores) = (table(&cells, None)?, members(), [Score::default(); 3]);
    for done in 0..replicates {
        eprint!("\r{family}, {n} sites, range {range}: {done} of {replicates} ");
        let signal = |(point, field): (&[f64; 2], f64)| {
            let eta = 0.5 + 0.5 * covariate(*point) + field;
            if family == Family::Poisson { eta.exp() } else { eta }
        };
        let field =
            if nugget > 0.0 { simulator.draw(&mut rng) } else { simulator.signal(&mut rng) };
        let signal: Vec<f64> = all.iter().zip(field).map(signal).collect();
        let observe = |&mean: &f64| match family {
            Family::Poisson => Poisson::new(mean).map(|own| rng.sample(own)),
            _ => Ok(mean + 0.3 * rng.sample::<f64, _>(StandardNormal)),
        };
        let response = signal[..n].iter().map(observe).collect::<Result<_, _>>()?;
        let problem = Problem::new(&table(&sites, Some(response))?, &options)?;
        let model = Model::new(&problem, farmer::fit(&problem, &())?)?;
        let predictor = model.predictor(&asked)?;

        let mut tally = Tally::new(predictor.parts().1, None, done as u64)?;
        tally.add(&targets, &members)?;
        let mut truths = vec![0.0; REGIONS.iter().map(|side| side * side).sum()];
        members.iter().for_each(|own| truths[own.region] += signal[n + own.row]);
        let mut regions = tally.finish(truths.len(), &())?.into_iter().zip(truths);
        for (score, side) in scores.iter_mut().zip(REGIONS) {
            for (total, truth) in regions.by_ref().take(side * side) {
                let [mean, sd, lower, upper] = total.described;
                score.count += 1.0;
                score.covered += f64::from((lower..=upper).contains(&truth));
                score.squares += ((truth - mean) / sd).powi(2);
            }
        }
    }
    eprintln!();
    Ok(scores)
}

pub fn run(replicates: Option<usize>) -> Result<(), Box<dyn Error>> {
    println!(
        "## {NAME}\n\n| family | sites | φ | τ² of the log rate | target | 64 regions | 4 regions | the whole map |\n|---|---|---|---|---|---|---|---|"
    );
    for case in CASES {
        let spelt = |own: Score| {
            format!("{:.3} ({:.2})", own.covered / own.count, (own.squares / own.count).sqrt())
        };
        let scores = run_case(case, replicates.unwrap_or(REPLICATES))?.map(spelt);
        let (family, n, range, nugget, request) = case;
        println!(
            "| {family} | {n} | {range} | {nugget} | {} | {} |",
            request.name(),
            scores.join(" | ")
        );
    }
    Ok(())
}
