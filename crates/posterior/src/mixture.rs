//! The proposals of one stage.
//!
//! A posterior of variances is often bent: either of two can go to zero while the other makes up for
//! it. So some proposals explore along each axis, and a mixture is fitted to what has been found
//! (Cappé et al. 2008).

use ndarray::{Array1, Array2, ArrayView2, Axis};

use crate::proposal::Proposal;

/// The share of the values that explore, in the first stage and in the others.
const EXPLORING: [f64; 2] = [0.3, 0.1];
/// An earlier proposal counts for as much as this many effective values for each unknown.
const INERTIA: f64 = 3.0;
/// Each part of a mixture needs this many for each.
const SIZE_OF_A_PART: f64 = 20.0;
const MOST_PARTS: usize = 6;
const FITTING_STEPS: usize = 6;

/// Proposals, each with its share of the values.
#[derive(Debug, Clone)]
pub(crate) struct Mixture {
    /// One that has the moments of the whole posterior.
    whole: Proposal,
    pub(crate) parts: Vec<(Proposal, f64)>,
}

/// The mean and the covariance of some rows, with `weights` that add up to one.
pub(crate) fn moments(rows: ArrayView2<f64>, weights: &Array1<f64>) -> (Array1<f64>, Array2<f64>) {
    let mean = weights.dot(&rows);
    let gaps = (&rows - &mean) * weights.sqrt().insert_axis(Axis(1));
    (mean, gaps.t().dot(&gaps))
}

impl Mixture {
    pub(crate) fn first(at_mode: Proposal) -> Self {
        Self::exploring(at_mode.clone(), vec![(at_mode, 1.0)], EXPLORING[0])
    }

    /// The next, after these `values` were found to have these `weights`.
    pub(crate) fn next(&self, values: ArrayView2<f64>, weights: &Array1<f64>) -> Option<Self> {
        let whole = refit(&self.whole, values, weights)?;
        let size = weights.dot(weights).recip() / values.ncols() as f64;
        let count = ((size / SIZE_OF_A_PART) as usize).min(MOST_PARTS);
        let mut parts = vec![(whole.clone(), 1.0)];
        if count > 1 {
            parts = far_apart(&whole, values, weights, count)?;
            for _ in 0..FITTING_STEPS {
                parts = improve(&parts, values, weights)?;
            }
        }
        // The small parts decide the ends of the intervals, so they get more than their share.
        let total: f64 = parts.iter().map(|(_, share)| share.sqrt()).sum();
        parts.iter_mut().for_each(|(_, share)| *share = share.sqrt() / total);
        Some(Self::exploring(whole, parts, EXPLORING[1]))
    }

    /// Some `parts`, which leave this `share` to proposals that explore.
    fn exploring(whole: Proposal, mut parts: Vec<(Proposal, f64)>, share: f64) -> Self {
        let axes = whole.centre.len();
        if axes > 0 {
            parts.iter_mut().for_each(|(_, own)| *own *= 1.0 - share);
        }
        parts.extend((0..axes).filter_map(|j| Some((whole.stretched(j)?, share / axes as f64))));
        Self { whole, parts }
    }
}

/// One with the moments of some weighted values, drawn towards the `last` while those are rough.
fn refit(last: &Proposal, values: ArrayView2<f64>, weights: &Array1<f64>) -> Option<Proposal> {
    let (mean, covariance) = moments(values, weights);
    let size = weights.dot(weights).recip();
    let share = size / (size + INERTIA * mean.len() as f64);
    let shift = (mean - &last.centre).insert_axis(Axis(1));
    let between = shift.dot(&shift.t()) * (share * (1.0 - share));
    let scale = covariance * share + &last.scale * (1.0 - share) + between;
    Proposal::new(&last.centre + &(&shift.column(0) * share), scale)
}

/// So many parts to start from. Each is at the value that those before it serve worst.
fn far_apart(
    whole: &Proposal,
    values: ArrayView2<f64>,
    weights: &Array1<f64>,
    count: usize,
) -> Option<Vec<(Proposal, f64)>> {
    let (mut parts, mut centre) = (vec![], whole.centre.clone());
    let mut nearest = Array1::from_elem(weights.len(), f64::MAX);
    for _ in 0..count {
        let part = Proposal::new(centre, &whole.scale / 2.0)?;
        nearest.zip_mut_with(&part.distances(values), |least, &own| *least = least.min(own));
        let need = |i: &usize| weights[*i] * nearest[*i];
        centre =
            values.row((0..weights.len()).max_by(|a, b| need(a).total_cmp(&need(b)))?).to_owned();
        parts.push((part, (count as f64).recip()));
    }
    Some(parts)
}

/// One step of the EM algorithm.
fn improve(
    parts: &[(Proposal, f64)],
    values: ArrayView2<f64>,
    weights: &Array1<f64>,
) -> Option<Vec<(Proposal, f64)>> {
    let claims: Vec<_> = parts.iter().map(|(own, share)| own.densities(values) * *share).collect();
    let total = claims.iter().fold(Array1::<f64>::zeros(weights.len()), |sum, own| sum + own);
    let improved = |((part, _), claim): (&(Proposal, f64), &Array1<f64>)| {
        let own = weights * claim / &total;
        let share = Some(own.sum()).filter(|share| share.is_normal())?;
        Some((refit(part, values, &(own / share))?, share))
    };
    parts.iter().zip(&claims).map(improved).collect()
}
