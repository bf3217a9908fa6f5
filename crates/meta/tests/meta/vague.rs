//! rem, where one block ends just short of a variance of zero.

use farmer_meta::{Estimate, Lambda, pool};
use ndarray::{Array2, array};

use crate::maps::{Block, Map, normals, options, rng};

/// A log sill, a log range and a log nugget, whose true values are 0, 0 and log 0.1.
fn rem(last_nugget: Option<f64>, lambda: Lambda) -> Estimate {
    // By the nugget itself, the information is the same wherever the estimate lies.
    let natural = array![[100.0, -60.0, 120.0], [-60.0, 70.0, -110.0], [120.0, -110.0, 900.0]];
    let block = |sill: f64, range: f64, nugget: f64| {
        let rates = Array2::from_diag(&array![1.0, 1.0, nugget]);
        Block::new(array![sill, range, nugget.ln()], rates.dot(&natural).dot(&rates))
    };
    let errors = normals(&mut rng(1), 48, 3);
    let ordinary = errors.outer_iter().map(|e| block(0.15 * e[0], 0.2 * e[1], 0.1 + 0.02 * e[2]));
    let last = last_nugget.map_or(block(0.0, 0.0, 0.1), |own| block(0.0, 0.0, own));
    pool(&Map::grid(ordinary.chain([last]).collect()).studies(), &options(lambda)).unwrap().rem
}

#[test]
fn it_cannot_swamp_lambda() {
    for lambda in [Lambda::Mean, Lambda::Empirical] {
        let usual = rem(None, lambda);
        for nugget in [1e-2, 1e-3, 1e-5, 1e-7, 1e-12] {
            for (found, usual) in rem(Some(nugget), lambda).parameters.iter().zip(&usual.parameters)
            {
                let gap = (found.estimate.unwrap() - usual.estimate.unwrap()).abs();
                assert!(gap < usual.se_model.unwrap(), "{lambda:?}, {nugget}: {found:?}");
            }
        }
    }
}
