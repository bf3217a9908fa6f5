//! A joint fit that is large enough to be sketched, against differences of its own likelihood.

use farmer_blockfit::{Correction, Specification};
use farmer_covariance::{Covariance, Kernel, Parameter, Simulator, Structure};
use farmer_glgm::{Counts, GlgmFitter};
use farmer_linalg::Cholesky;
use farmer_spatial::Sites;
use farmer_vecchia::Conditioning;
use ndarray::{Array2, array, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::Poisson;

const SITES: usize = 5000;

#[test]
fn a_sketched_fit_has_the_maximum_and_the_curvature_of_the_real_likelihood() {
    // With counts this small, the working model's information is far from the observed one.
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let truth = Covariance::new(Structure::new(Kernel::Exponential, 1.5, 0.03), 0.0);
    let sites = Sites::new(Array2::from_shape_fn((SITES, 2), |_| rng.random())).unwrap();
    let field = Simulator::new(&truth, &sites).unwrap().draw(&mut rng);
    let events = field.mapv(|u| rng.sample(Poisson::new((u - 1.5).exp()).unwrap()));
    let conditioning = Conditioning::new(sites.locations().sites(), 20).unwrap();
    let counts = Counts::poisson(sites, Array2::ones((SITES, 1)), events).unwrap();
    let fit = |specification: &Specification| {
        let fitter = GlgmFitter::new(&counts, &["(Intercept)"], specification).unwrap();
        let fitter = fitter.with_correction(Correction::None).unwrap();
        fitter.fit_jointly(&conditioning, None, &|| ()).unwrap().0
    };
    let found = fit(&Specification::new(truth).fix(Parameter::Nugget, 1e-6));

    // Two steps in log σ² and log φ that are uncorrelated, and half a standard error long.
    let variance = Cholesky::new(found.block.summary.information()).unwrap().inverse();
    let steps = Cholesky::new(variance.slice(s![1.., 1..])).unwrap().upper() / 2.0;
    let fall = |first: f64, second: f64| {
        let step = array![first, second].dot(&steps);
        let mut covariance = found.covariance.clone();
        covariance.structures[0].variance *= step[0].exp();
        covariance.structures[0].range *= step[1].exp();
        let there = fit(&Specification::fixed(covariance));
        found.block.log_likelihood.unwrap() - there.block.log_likelihood.unwrap()
    };
    let at_estimate = fall(0.0, 0.0);
    assert!(at_estimate.abs() < 2e-3, "{at_estimate}");
    for (first, second) in [(1.0, 0.0), (0.0, 1.0), (0.6, 0.8)] {
        let [ahead, behind] = [1.0, -1.0].map(|way| fall(way * first, way * second) - at_estimate);
        let (slope, curvature) = (ahead - behind, 4.0 * (ahead + behind));
        assert!(slope.abs() < 0.03, "{slope} standard errors from the maximum");
        assert!((curvature - 1.0).abs() < 0.06, "{curvature} times the information");
    }
}
