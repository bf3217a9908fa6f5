//! SHAC variances (Kelejian and Prucha 2007), their correction and their repair.

mod correction;
mod weights;
mod widen;

use std::cell::OnceCell;

use ndarray::{Array2, ArrayView2, s};

pub(crate) use correction::WorkingModel;
pub use weights::default_bandwidth;

use crate::estimate::rows;
use crate::spectrum::{INDEFINITE, Spectrum};
use crate::{Error, Estimate, Result, Shac, ShacOptions};
use correction::{Correction, corrections};
use weights::Weights;

/// How many parameters share one pass over the weights. It bounds the memory when p is large.
const BATCH: usize = 24;

/// Gives the working model of each of some parameters.
pub(crate) type Models<'a> = dyn Fn(&[usize]) -> Vec<WorkingModel> + 'a;

/// Turns the blocks' influences uᵢ into variances.
pub(crate) struct Sandwich {
    pub settings: Shac,
    weights: Weights,
}

/// Where a parameter's variance came from.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Source {
    /// The kernel sum.
    Kernel,
    /// A stand-in, because the sum was zero or negative.
    NotPositive,
    /// A stand-in, because the bandwidth leaves too few degrees of freedom.
    TooWide,
    /// The working model, because too few blocks carry the estimate at any bandwidth.
    TooFew,
}

struct Variance {
    parameter: usize,
    value: f64,
    df: Option<f64>,
    source: Source,
}

impl Sandwich {
    pub fn new(centroids: ArrayView2<f64>, options: &ShacOptions) -> Result<Self> {
        let bandwidth = options.bandwidth.unwrap_or_else(|| default_bandwidth(centroids, 0.0));
        if !(bandwidth >= 0.0 && bandwidth.is_finite()) {
            return Err(Error::Option(format!(
                "the SHAC bandwidth must be a distance, not {bandwidth}"
            )));
        }
        let settings = Shac { kernel: options.kernel, bandwidth, raw: options.raw };
        Ok(Self { settings, weights: Weights::new(centroids, options.kernel, bandwidth) })
    }

    /// Replaces a model-based estimate's `se`, intervals and covariance, and returns warnings.
    pub fn replace_errors(
        &self,
        estimate: &mut Estimate,
        influence: ArrayView2<f64>,
        models: &Models,
    ) -> Result<Vec<String>> {
        let (sum, variances) = self.variances(estimate, influence, models);
        let mut warnings = warnings(estimate, &variances);
        let mut correlated = estimate.dense_covariance();
        if variances.iter().all(|variance| variance.source == Source::Kernel) {
            let indefinite = Spectrum::new(sum.view())?.lowest < INDEFINITE;
            let raw = self.settings.raw;
            if indefinite {
                let remedy =
                    if raw { "it is left as it is" } else { "the model's correlations are used" };
                warnings.push(format!(
                    "the SHAC covariance matrix is not positive definite, and {remedy}"
                ));
            }
            if raw || !indefinite {
                correlated = sum;
            }
        }
        set_variances(estimate, correlated, &variances);
        Ok(warnings)
    }

    /// The raw sum, and the variance to report for each parameter that has a model-based one.
    fn variances(
        &self,
        estimate: &Estimate,
        influence: ArrayView2<f64>,
        models: &Models,
    ) -> (Array2<f64>, Vec<Variance>) {
        let mut influence = influence.to_owned();
        let mut present = Vec::new();
        for (j, parameter) in estimate.parameters.iter().enumerate() {
            match parameter.se_model {
                Some(se) => present.push((j, se * se)),
                None => influence.column_mut(j).fill(0.0),
            }
        }
        let sum = influence
            .t()
            .dot(&self.weights.apply(influence.view(), influence.slice(s![.., ..0])).0);
        let sum = (&sum + &sum.t()) / 2.0;

        let raw = self.settings.raw;
        let mut variances = Vec::new();
        for batch in present.chunks(BATCH) {
            let parameters: Vec<usize> = batch.iter().map(|&(j, _)| j).collect();
            let corrections = if raw {
                vec![Some(Correction { factor: 1.0, df: f64::INFINITY }); batch.len()]
            } else {
                corrections(&self.weights, &models(&parameters))
            };
            // Few parameters, if any, need their model again.
            let unweighted = OnceCell::new();
            let unweighted = |place: usize| {
                let all =
                    || Vec::from_iter(models(&parameters).iter().map(WorkingModel::unweighted));
                unweighted.get_or_init(all)[place]
            };
            for (place, (&(j, modelled), correction)) in batch.iter().zip(corrections).enumerate() {
                let squares = influence.column(j).dot(&influence.column(j));
                let corrected = |sum: f64, by: Correction| {
                    if raw { (sum, None) } else { (sum * by.factor, Some(by.df)) }
                };
                // Anything smaller is what rounding leaves of zero.
                let positive =
                    sum[[j, j]] > 1e-10 * squares + 1e-16 * modelled && sum[[j, j]].is_finite();
                let ((value, df), source) = match correction {
                    Some(by) if positive => (corrected(sum[[j, j]], by), Source::Kernel),
                    _ => match unweighted(place) {
                        None => ((modelled, None), Source::TooFew),
                        Some(by) => (
                            Some(corrected(squares, by))
                                .filter(|v| v.0 > modelled)
                                .unwrap_or((modelled, None)),
                            if correction.is_some() {
                                Source::NotPositive
                            } else {
                                Source::TooWide
                            },
                        ),
                    },
                };
                variances.push(Variance { parameter: j, value, df, source });
            }
        }
        (sum, variances)
    }
}

/// Gives an estimate these variances, and the correlations of `covariance`.
fn set_variances(estimate: &mut Estimate, mut covariance: Array2<f64>, variances: &[Variance]) {
    let mut present = vec![false; estimate.parameters.len()];
    for &Variance { parameter: j, value, df, .. } in variances {
        let stretch = (value / covariance[[j, j]]).sqrt();
        covariance.row_mut(j).mapv_inplace(|entry| entry * stretch);
        covariance.column_mut(j).mapv_inplace(|entry| entry * stretch);
        estimate.parameters[j].set_variance(value, df);
        present[j] = true;
    }
    estimate.covariance = rows(covariance.view(), &present);
}

fn warnings(estimate: &Estimate, variances: &[Variance]) -> Vec<String> {
    const STAND_IN: &str =
        "the larger of the model-based variance and that for independent blocks is used";
    let names = |source: Source| {
        let affected = variances.iter().filter(|variance| variance.source == source);
        let names: Vec<&str> =
            affected.map(|v| estimate.parameters[v.parameter].name.as_str()).collect();
        (!names.is_empty()).then(|| names.join(", "))
    };
    let not_positive = names(Source::NotPositive).map(|names| {
        format!(
            "the SHAC variance of {names} is zero or negative, so {STAND_IN}; \
             try the parzen kernel or a smaller bandwidth"
        )
    });
    let too_wide = names(Source::TooWide).map(|names| {
        format!(
            "the SHAC bandwidth leaves too few degrees of freedom for {names}, so {STAND_IN}; \
             try more blocks or a smaller bandwidth"
        )
    });
    let too_few = names(Source::TooFew).map(|names| {
        format!(
            "too few blocks inform {names} for a SHAC variance, so the model-based variance is used"
        )
    });
    [not_positive, too_wide, too_few].into_iter().flatten().collect()
}
