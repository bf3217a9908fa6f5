//! Choosing a site's neighbours for what each adds to the others, and not for being near.
//!
//! Beside a field that lasts, no distance ranks them: what another station says of this time depends
//! on whether its other times are neighbours too.

use farmer_covariance::{Covariance, Evaluator, Lags};
use farmer_linalg::dot;
use farmer_linalg::lanes::{flat, vectorised};
use farmer_spatial::{Neighbours, Sites};

use crate::Error;

/// A candidate must gain this factor more than a nearer one to be taken first, so that rounding
/// decides no tie.
const CLEARLY_MORE: f64 = 1.0 + 1e-6;
/// One with less than this share of its variance left adds nothing but rounding error.
const SPENT: f64 = 1e-9;

/// Keeps so many of each site's `candidates`. One by one, it takes that which most lowers the site's
/// variance under the `model`, given those that it has.
pub(crate) fn most_telling(
    candidates: &Neighbours,
    sites: &Sites,
    model: &Covariance,
    count: usize,
) -> Result<Neighbours, Error> {
    let evaluator = Evaluator::new(model, &[])?;
    Ok(candidates.narrowed(count, |site, candidates| {
        let rows = candidates.iter().map(|&own| own as usize).chain([site]);
        let local = sites.select(&Vec::from_iter(rows));
        let ranks = ranked(&evaluator, &local, model.nugget, count);
        ranks.into_iter().map(|rank| candidates[rank]).collect()
    }))
}

/// The first `count` pivots of a Cholesky factor of these sites, chosen to explain the last site.
fn ranked(evaluator: &Evaluator, sites: &Sites, nugget: f64, count: usize) -> Vec<usize> {
    let (last, mut lags, mut values) = (sites.len() - 1, Lags::default(), vec![]);
    let mut covariances_of = |site: usize| {
        lags.around_target(sites, site, sites, 0, evaluator.is_directional());
        evaluator.fill(&lags, &mut values, &mut vec![]);
        flat(&values)[..last].to_vec()
    };
    let whole = |site: usize| evaluator.variance_at(sites, site) + nugget + sites.known_error(site);
    let least: Vec<f64> = (0..last).map(|site| SPENT * whole(site)).collect();

    // Each candidate's variance, and its covariance with the last site, given those that are chosen.
    let mut variances: Vec<f64> = (0..last).map(whole).collect();
    let mut shared = covariances_of(last);
    let mut factor = vec![vec![]; last];
    let (mut chosen, mut open): (_, Vec<usize>) = (vec![], (0..last).collect());
    while chosen.len() < count && !open.is_empty() {
        let gain = |&own: &usize| shared[own].powi(2) / variances[own].max(least[own]);
        let better = |best: (usize, f64), own: (usize, f64)| {
            if own.1 > CLEARLY_MORE * best.1 { own } else { best }
        };
        let pivot = open.remove(open.iter().map(gain).enumerate().fold((0, 0.0), better).0);
        chosen.push(pivot);

        let (column, row) = (covariances_of(pivot), std::mem::take(&mut factor[pivot]));
        let deviation = variances[pivot].max(least[pivot]).sqrt();
        let with_last = shared[pivot] / deviation;
        vectorised(
            #[inline(always)]
            || {
                for &own in &open {
                    let entry = (column[own] - dot(&factor[own], &row)) / deviation;
                    factor[own].push(entry);
                    variances[own] -= entry * entry;
                    shared[own] -= entry * with_last;
                }
            },
        );
    }
    chosen
}
