//! The forms of Λ that are read off the regular blocks: the mean, and the empirical one.
//!
//! A block that ends just short of a boundary counts as regular, but its variance has no bound.
//! That of a logarithm, for one, grows as the inverse square of the value. So a block that is far
//! vaguer than the others fades out of Λ, as if it had reached the boundary.

use farmer_linalg::multiply;
use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

use crate::frame::Frame;
use crate::spectrum::Spectrum;
use crate::{Lambda, Result, Studies, Summary};

/// A block counts in full unless its variance is this many times the size of the median block's.
const VAGUEST: f64 = 20.0;

/// Λ in the frame's coordinates.
pub(super) fn lambda(
    studies: &Studies,
    frame: &Frame,
    form: Lambda,
    warnings: &mut Vec<String>,
) -> Result<Array2<f64>> {
    let regular: Vec<&Summary> =
        studies.summaries().iter().filter(|summary| summary.is_regular()).collect();
    let is_empirical = form == Lambda::Empirical && regular.len() >= 2;
    if form == Lambda::Empirical && !is_empirical {
        warnings.push(
            "the empirical lambda needs two blocks with a regular fit, so the mean is used".into(),
        );
    }
    if regular.is_empty() {
        // K(ΣIᵢ)⁻¹.
        return Ok(Array2::eye(frame.axes.rank()));
    }
    let to_frame = &frame.axes.root;
    let weights = weights(&regular, to_frame)?;
    Ok(if is_empirical {
        spread(&regular, &weights, to_frame)
    } else {
        mean_variance(&regular, &weights, to_frame)
    })
}

/// One for an ordinary block. Beyond [`VAGUEST`], it falls faster than the variance grows.
fn weights(regular: &[&Summary], to_frame: &Array2<f64>) -> Result<Array1<f64>> {
    // Sizes are measured against the more precise half of the blocks. Against the mean information,
    // a combination on which every block is vague would hide the others.
    let (rough, median) = sizes(regular, to_frame);
    let is_precise = rough.mapv(|size| f64::from(size <= median));
    let typical = Spectrum::new(mean_variance(regular, &is_precise, to_frame).view())?;
    let (sizes, median) = sizes(regular, &typical.basis.t().dot(to_frame));
    Ok(sizes.mapv(|size| (VAGUEST * median / size).min(1.0).powi(2)))
}

/// Vᵢ in the coordinates to which a `map` leads.
fn variance(summary: &Summary, map: &Array2<f64>) -> Array2<f64> {
    let root = multiply(map.view(), summary.spectrum.basis.view());
    multiply(root.view(), root.t())
}

/// The Frobenius norm of each of those, and the lower median of the norms.
fn sizes(regular: &[&Summary], map: &Array2<f64>) -> (Array1<f64>, f64) {
    let size = |summary: &&Summary| variance(summary, map).powi(2).sum().sqrt();
    let sizes: Vec<f64> = regular.par_iter().with_min_len(64).map(size).collect();
    let mut sorted = sizes.clone();
    sorted.sort_unstable_by(f64::total_cmp);
    (sizes.into(), sorted[(sorted.len() - 1) / 2])
}

fn mean_variance(regular: &[&Summary], weights: &Array1<f64>, map: &Array2<f64>) -> Array2<f64> {
    let mut sum = Array2::zeros([map.nrows(); 2]);
    for (summary, &weight) in regular.iter().zip(weights).filter(|(_, weight)| **weight > 0.0) {
        sum.scaled_add(weight, &variance(summary, map));
    }
    sum / weights.sum()
}

/// The weighted sample covariance of the estimates.
fn spread(regular: &[&Summary], weights: &Array1<f64>, map: &Array2<f64>) -> Array2<f64> {
    // About the first estimate, so that equal estimates give exactly zero.
    let origin = regular[0].estimate();
    let gap = |(i, j): (usize, usize)| regular[i].estimate()[j] - origin[j];
    let mut gaps = Array2::from_shape_fn((regular.len(), origin.len()), gap);
    gaps -= &(weights.dot(&gaps) / weights.sum());
    let gaps = gaps.dot(&map.t()) * weights.sqrt().insert_axis(Axis(1));
    gaps.t().dot(&gaps) / (weights.sum() - 1.0).max(1.0)
}
