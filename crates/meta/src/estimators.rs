//! bar, and the generalised least squares that fem and rem share, each with its SHAC variance.

use farmer_linalg::multiply;
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use crate::frame::{Frame, Solution, block_products, each_block, pairwise_gram, tall_product};
use crate::shac::{Models, Sandwich, WorkingModel};
use crate::{Estimate, Result, Studies};

/// An estimate, and the warnings that go with it.
pub(crate) type Reported = (Estimate, Vec<String>);

pub(crate) fn bar(studies: &Studies, sandwich: &Sandwich) -> Result<Reported> {
    let (k, p) = (studies.summaries().len(), studies.names().len());
    let mut mean = Array1::zeros(p);
    // The diagonals of the Aᵢ, and the uᵢ.
    let (mut weights, mut influence) = (Array2::zeros((k, p)), Array2::zeros((k, p)));
    for j in 0..p {
        let blocks = studies.identifying(j);
        let count = blocks.clone().count() as f64;
        mean[j] = blocks.clone().map(|(_, summary)| summary.estimate()[j]).sum::<f64>() / count;
        for (i, summary) in blocks {
            weights[[i, j]] = 1.0 / count;
            influence[[i, j]] = (summary.estimate()[j] - mean[j]) / count;
        }
    }
    let mut covariance = Array2::zeros((p, p));
    for (summary, weights) in studies.summaries().iter().zip(weights.outer_iter()) {
        let root = &summary.spectrum.basis * &weights.insert_axis(Axis(1));
        covariance += &multiply(root.view(), root.t());
    }
    let identified: Vec<bool> = mean.iter().map(|mean| mean.is_finite()).collect();
    let estimate =
        Estimate::model_based(studies.names(), mean.view(), covariance.view(), &identified);
    let model = |&j: &usize| WorkingModel::exchangeable(weights.column(j).to_owned());
    finish(estimate, studies, sandwich, influence.view(), &|own| own.iter().map(model).collect())
}

pub(crate) fn fem(studies: &Studies, frame: &Frame, sandwich: &Sandwich) -> Result<Reported> {
    least_squares(studies, frame, frame.roots(), &Solution::new(frame.gram().view())?, sandwich)
}

/// The estimator η̂ = H⁻¹ΣFᵢ′zᵢ, where `instruments` stacks the Fᵢ and H = ΣFᵢ′Rᵢ. For fem,
/// Fᵢ = Rᵢ.
pub(crate) fn least_squares(
    studies: &Studies,
    frame: &Frame,
    instruments: ArrayView2<f64>,
    solution: &Solution,
    sandwich: &Sandwich,
) -> Result<Reported> {
    let (k, basis) = (frame.blocks, &frame.axes.basis);
    let values = &frame.centre + &basis.dot(&solution.shift);
    let covariance = basis.dot(&solution.covariance).dot(&basis.t());
    let estimate = Estimate::model_based(
        studies.names(),
        values.view(),
        covariance.view(),
        &frame.axes.identified,
    );

    // η̂ − η = Σ gainᵢ′ εᵢ.
    let gain = tall_product(instruments, solution.covariance.view());
    let residuals = frame.system.dot(&solution.contrast());
    let influence = block_products(gain.view(), residuals.view(), k).dot(&basis.t());

    // For parameter j, uᵢ = fᵢ′εᵢ − aᵢ′(η̂ − η) with fᵢ = gainᵢ Bⱼ′ and aᵢ = Rᵢ′fᵢ. With
    // independent εᵢ and cᵢ = gainᵢ′fᵢ, cov(uᵢ, uₗ) = δᵢₗ fᵢ′fᵢ − aᵢ′cₗ − cᵢ′aₗ + aᵢ′ var(η̂) aₗ.
    let variance = pairwise_gram(gain.view());
    let models = |parameters: &[usize]| {
        let f = tall_product(gain.view(), basis.select(Axis(0), parameters).t());
        // A row for each block and each of the parameters.
        let [a, c] =
            [frame.roots(), gain.view()].map(|right| each_block(k, f.view(), Axis(0), right));
        let model = |place: usize| {
            let squares = f.column(place).mapv(|entry| entry * entry);
            let own =
                squares.exact_chunks(f.nrows() / k).into_iter().map(|own| own.sum()).collect();
            let rows = s![place..;parameters.len(), ..];
            WorkingModel::of_regression(own, a.slice(rows), c.slice(rows), variance.view())
        };
        (0..parameters.len()).into_par_iter().map(model).collect()
    };
    finish(estimate, studies, sandwich, influence.view(), &models)
}

fn finish(
    mut estimate: Estimate,
    studies: &Studies,
    sandwich: &Sandwich,
    influence: ArrayView2<f64>,
    models: &Models,
) -> Result<Reported> {
    for (j, parameter) in estimate.parameters.iter_mut().enumerate() {
        parameter.blocks = Some(studies.identifying(j).count());
    }
    let warnings = sandwich.replace_errors(&mut estimate, influence, models)?;
    Ok((estimate, warnings))
}
