//! Prints what each estimator costs on simulated maps, with five parameters and six neighbours a block.
//!
//! `cargo run --release -p farmer-meta --example pooling_cost -- 80 800 8000`

use std::time::Instant;

use farmer_meta::{Lambda, PoolOptions, Result, Studies, Summary, bar, fem, rem};
use ndarray::{Array1, Array2};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// Two coefficients and three covariance parameters, with no information between the two groups.
fn simulate(k: usize) -> Result<Studies> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let side = (k as f64).sqrt().ceil() as usize;
    let centroids = Array2::from_shape_fn((k, 2), |(i, axis)| [i / side, i % side][axis] as f64);
    let (mut summaries, mut neighbours) = (Vec::new(), vec![Vec::new(); k]);
    for i in 0..k {
        let design = Array2::from_shape_fn((60, 5), |(row, j)| f64::from((row < 30) == (j < 2)) * normal());
        let drift = |j: usize| 0.3 * (0.1 * j as f64 * centroids[[i, j % 2]]).sin();
        let estimate = Array1::from_shape_fn(5, |j| drift(j) + 0.2 * normal());
        summaries.push(Summary::new(estimate, design.t().dot(&design))?);
        for (down, right) in [(0, 1), (1, 0), (1, 1)] {
            let other = i + down * side + right;
            if other < k && i % side + right < side {
                neighbours[i].push(other);
                neighbours[other].push(i);
            }
        }
    }
    Studies::new((0..5).map(|j| format!("p{j}")).collect(), summaries, centroids, neighbours)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for argument in std::env::args().skip(1) {
        let studies = simulate(argument.parse()?)?;
        let time = |name: &str, estimator: fn(&Studies, &PoolOptions) -> Result<_>, lambda: Lambda| {
            let mut options = PoolOptions::default();
            (options.lambda, options.leading) = (lambda, 2);
            let start = Instant::now();
            let estimate: farmer_meta::Estimate = estimator(&studies, &options)?;
            let (ms, steps) = (1e3 * start.elapsed().as_secs_f64(), estimate.iterations.unwrap_or(0));
            let note = if estimate.converged == Some(false) { ", not converged" } else { "" };
            println!("K = {argument:>5}  {name:<20}{ms:>10.1} ms, {steps} steps{note}");
            Result::<()>::Ok(())
        };
        time("bar", bar, Lambda::Mean)?;
        time("fem", fem, Lambda::Mean)?;
        for lambda in Lambda::ALL {
            if matches!(lambda, Lambda::Mean | Lambda::Empirical) || studies.summaries().len() <= 1000 {
                time(&format!("rem, {lambda}"), rem, lambda)?;
            }
        }
    }
    Ok(())
}
