//! Reruns the simulation studies of `docs/validation.md`, and prints their tables as Markdown.
//!
//! ```text
//! cargo run --release --example study                  # all of them
//! cargo run --release --example study -- standard 20   # those whose names start so, with 20 replicates
//! ```

mod cases;
mod designs;
mod families;
mod nonstationary;
mod regions;
mod spacetime;
mod tally;
mod terms;

use std::error::Error;
use std::time::Instant;

use farmer::{Method, Model, PredictOptions, Problem};

use crate::cases::Case;
use crate::tally::Tally;

const SEED: u64 = 1;

fn run(case: &Case, replicates: usize) -> Result<(), Box<dyn Error>> {
    let (mut tally, started) = (Tally::new(case.truth()), Instant::now());
    for (done, table) in
        designs::tables(&case.simulation, case.special, SEED)?.take(replicates).enumerate()
    {
        eprint!("\r{}: {done} of {replicates} ", case.name);
        let table = table?;
        let (problem, fitting) = (Problem::new(&table, &case.options)?, Instant::now());
        let rows: Vec<usize> = (0..problem.len()).collect();
        let [train, test] = <[_; 2]>::from(rows.split_at(rows.len() - case.held_out))
            .map(|rows| problem.select(rows));
        let fit = farmer::fit(&train, &());
        tally.add(&fit, fitting.elapsed().as_secs_f64());
        let Ok(fit) = fit else { continue };
        if case.beside_exact {
            let exact = train.clone().with_options(&case.options.for_method(Method::Exact))?;
            tally.compare(&fit, &farmer::fit(&exact, &())?);
        }
        let mut options = PredictOptions::default();
        options.component = case.component.map(String::from);
        if case.component.is_some() {
            let found = Model::new(&train, fit)?.predictor(&options)?.predict(&table)?;
            tally.predicted(&found, table.numbers("truth")?);
        } else if !test.is_empty() {
            let found = Model::new(&train, fit)?.predictor(&options)?.predict_problem(&test)?;
            tally.predicted(&found, test.response());
        }
    }
    eprintln!(
        "\r{}: {replicates} replicates in {:.0} s",
        case.name,
        started.elapsed().as_secs_f64()
    );
    println!("## {}\n\n{tally}", case.name);
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let (counts, prefixes): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|word| word.parse::<usize>().is_ok());
    let all = cases::all();
    let names: Vec<&str> = all
        .iter()
        .map(|case| case.name.as_str())
        .chain([nonstationary::NAME, regions::NAME])
        .collect();
    if let Some(unknown) =
        prefixes.iter().find(|prefix| !names.iter().any(|name| name.starts_with(*prefix)))
    {
        return Err(
            format!("no study starts with `{unknown}`; there are {}", names.join(", ")).into()
        );
    }
    let is_wanted =
        |name: &str| prefixes.is_empty() || prefixes.iter().any(|prefix| name.starts_with(prefix));
    let replicates = counts.first().map(|count| count.parse()).transpose()?;
    for case in all.iter().filter(|case| is_wanted(&case.name)) {
        run(case, replicates.unwrap_or(case.replicates))?;
    }
    if is_wanted(nonstationary::NAME) {
        nonstationary::run(replicates)?;
    }
    if is_wanted(regions::NAME) {
        regions::run(replicates)?;
    }
    Ok(())
}
