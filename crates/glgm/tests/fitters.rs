//! The fitters against quadrature and against their own equations.

mod properties;
mod sketch;

use farmer_blockfit::{Correction, Specification};
use farmer_covariance::{Covariance, Kernel, Parameter, Structure};
use farmer_glgm::{Counts, Fitter, GlgmFitter};
use farmer_linalg::Cholesky;
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, Axis};

/// Pairs of sites one range apart, and far from all other pairs, with this many successes in three
/// trials.
const PAIRS: [[u8; 2]; 15] = [
    [0, 0],
    [0, 0],
    [0, 0],
    [0, 1],
    [1, 0],
    [0, 2],
    [3, 1],
    [3, 3],
    [2, 3],
    [0, 0],
    [1, 1],
    [3, 0],
    [0, 1],
    [2, 2],
    [0, 0],
];

/// The exact log-likelihood, by a sum over a fine grid for each pair.
fn quadrature([beta, log_variance]: [f64; 2]) -> f64 {
    let (sd, rho) = ((0.5 * log_variance).exp(), (-1f64).exp());
    let chance = |y: u8, z: f64| {
        let p = 1.0 / (1.0 + (-beta - sd * z).exp());
        [1.0, 3.0, 3.0, 1.0][y as usize] * p.powi(y.into()) * (1.0 - p).powi(3 - i32::from(y))
    };
    let grid = || {
        (-35..=35)
            .map(|k| f64::from(k) * 0.2)
            .map(|z| (z, 0.2 * (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt()))
    };
    let pair = |[first, second]: [u8; 2]| {
        let given = |a: f64| {
            grid()
                .map(|(b, w)| w * chance(second, rho * a + (1.0 - rho * rho).sqrt() * b))
                .sum::<f64>()
        };
        grid().map(|(a, w)| w * chance(first, a) * given(a)).sum::<f64>().ln()
    };
    PAIRS.into_iter().map(pair).sum()
}

#[test]
fn mcml_agrees_with_quadrature_where_laplace_does_not() {
    let sites =
        Sites::new(Array2::from_shape_fn((30, 1), |(i, _)| (i / 2 * 100 + i % 2) as f64)).unwrap();
    let successes = PAIRS.as_flattened().iter().map(|&y| f64::from(y)).collect();
    let counts =
        Counts::binomial(sites, Array2::ones((30, 1)), successes, Array1::from_elem(30, 3.0))
            .unwrap();
    let model =
        Specification::new(Covariance::new(Structure::new(Kernel::Exponential, 1.0, 1.0), 0.0));
    let model = model.fix(Parameter::Range(0), 1.0).fix(Parameter::Nugget, 0.0);

    let (mut exact, mut step) = ([0.0; 2], 0.5);
    while step > 1e-5 {
        let moves = [[step, 0.0], [-step, 0.0], [0.0, step], [0.0, -step]]
            .map(|[a, b]| [exact[0] + a, exact[1] + b]);
        match moves.into_iter().find(|&moved| quadrature(moved) > quadrature(exact)) {
            Some(better) => exact = better,
            None => step /= 2.0,
        }
    }
    let fitter = GlgmFitter::new(&counts, &["(Intercept)"], &model)
        .unwrap()
        .with_correction(Correction::None)
        .unwrap();
    let laplace = fitter.clone().with_fitter(Fitter::Laplace, 1).fit_whole().unwrap().block;
    let propagated = fitter.fit_whole().unwrap().block;
    let error = |fit: &farmer_blockfit::BlockFit| (fit.summary.estimate()[1] - exact[1]).abs();
    assert!(error(&propagated) < 0.5 * error(&laplace), "{propagated:?}, {laplace:?}, {exact:?}");
    for seed in 1..=3 {
        let fit = fitter.clone().with_fitter(Fitter::Mcml, seed).fit_whole().unwrap().block;
        let errors = fit.monte_carlo.unwrap().se;
        for j in 0..2 {
            let (error, moved) = (errors[j].unwrap(), |by: f64| {
                [0, 1].map(|k| exact[k] + if k == j { by } else { 0.0 })
            });
            assert!(
                error < 0.01 && (fit.summary.estimate()[j] - exact[j]).abs() < 4.0 * error,
                "{:?}, {exact:?}, {errors:?}",
                fit.summary
            );
            let bend =
                (2.0 * quadrature(exact) - quadrature(moved(0.01)) - quadrature(moved(-0.01)))
                    / 1e-4;
            assert!((fit.summary.information()[[j, j]] / bend - 1.0).abs() < 0.05);
        }
        assert!((fit.log_likelihood.unwrap() - quadrature(exact)).abs() < 0.05);
        assert!((laplace.summary.estimate()[1] - exact[1]).abs() > 4.0 * errors[1].unwrap());
    }
}

#[test]
fn gee_solves_its_equations() {
    let n = 90;
    let sites = Sites::new(Array2::from_shape_fn((n, 1), |(i, _)| (i * 2 / 3) as f64)).unwrap();
    let design =
        Array2::from_shape_fn((n, 2), |(i, j)| if j == 0 { 1.0 } else { (1.7 * i as f64).sin() });
    let y = Array1::from_shape_fn(n, |i| {
        (8.0 + 4.0 * (i as f64 / 4.0).sin() + 2.0 * design[[i, 1]] + f64::from(i % 11 == 0) * 15.0)
            .round()
    });
    let counts = Counts::poisson(sites.clone(), design.clone(), y.clone()).unwrap();
    let model =
        Specification::new(Covariance::new(Structure::new(Kernel::Exponential, 1.0, 1.0), 0.0));
    let fitter = GlgmFitter::new(&counts, &["a", "b"], &model).unwrap().with_fitter(Fitter::Gee, 1);
    let fit = fitter.with_correction(Correction::None).unwrap().fit_whole().unwrap();

    let (mean, Covariance { structures, nugget, .. }) =
        (design.dot(&fit.coefficients).exp(), &fit.covariance);
    let matrix = |entry: &dyn Fn(f64, bool) -> f64| {
        Array2::from_shape_fn((n, n), |(i, j)| {
            (mean[i] * mean[j]).sqrt() * entry(sites.distance(i, j) / structures[0].range, i == j)
        })
    };
    let field = |u: f64| structures[0].variance * (-u).exp();
    let changes = [
        matrix(&|u, _| field(u)),
        matrix(&|u, _| u * field(u)),
        matrix(&|_, own| nugget * f64::from(own)),
    ];
    let inverse = Cholesky::new((&changes[0] + &changes[2]).view()).unwrap().inverse();
    let (residual, slopes) = (&y - &mean, &design * &mean.view().insert_axis(Axis(1)));
    assert!(slopes.t().dot(&inverse.dot(&residual)).iter().all(|score| score.abs() < 1e-2));
    let weights = changes.each_ref().map(|change| inverse.dot(change).dot(&inverse));
    for (weight, change) in weights.iter().zip(&changes) {
        assert!((residual.dot(&weight.dot(&residual)) - (&inverse * change).sum()).abs() < 1e-2);
    }
    let sensitivity = Array2::from_shape_fn((3, 3), |(j, k)| (&weights[j] * &changes[k]).sum());
    let cumulants = residual.powi(4) - (&changes[0] + &changes[2]).diag().powi(2) * 3.0;
    let fourth = Array2::from_shape_fn((3, 3), |(j, k)| {
        (&cumulants * &weights[j].diag()).dot(&weights[k].diag())
    });
    let godambe = sensitivity.dot(
        &Cholesky::new((&sensitivity * 2.0 + fourth).view()).unwrap().solve(sensitivity.view()),
    );
    for ((j, k), expected) in godambe.indexed_iter() {
        assert!(
            (fit.block.summary.information()[[2 + j, 2 + k]] / expected - 1.0).abs() < 1e-3,
            "{godambe}\n{:?}",
            fit.block.summary
        );
    }
}
