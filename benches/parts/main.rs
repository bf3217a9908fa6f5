//! Benchmarks of the parts of a fit. `cargo bench --bench parts -- pooling/rem` runs those whose
//! name matches.

mod block;
mod kernels;
mod pooling;
mod search;
mod tiles;

use std::time::Duration;

use criterion::Criterion;
use farmer::Simulation;
use farmer::spatial::Sites;
use ndarray::{Array1, Array2, Axis, stack};

/// The default number of sites in a block.
const BLOCK: usize = 250;

/// The sites, design matrix and response of the standard design.
fn standard(n: usize, seed: u64) -> (Sites, Array2<f64>, Array1<f64>) {
    let data = Simulation::standard(n).draw(seed).unwrap();
    let column =
        |name: &str| data.columns.iter().find(|(found, _)| found == name).unwrap().1.view();
    let sites = Sites::new(stack![Axis(1), column("east"), column("north")]).unwrap();
    (sites, stack![Axis(1), Array1::ones(n), column("x")], column("y").to_owned())
}

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    for bench in [kernels::bench, tiles::bench, block::bench, pooling::bench, search::bench] {
        bench(&mut criterion);
    }
    criterion.final_summary();
}
