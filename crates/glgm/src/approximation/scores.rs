//! The gradient split among the locations, for standard errors that do not trust the model.
//!
//! The shares of distant locations must be nearly uncorrelated, or their spread would overstate the
//! variance of their sum. So each is the product of a local residual and a local design.

use farmer_covariance::Parameter;
use farmer_spatial::Partition;
use ndarray::{Array1, Array2, Axis};

use super::Approximation;
use crate::latent::Local;

impl<L: Local> Approximation<'_, L> {
    /// The gradient at the point last evaluated, by β and the working parameters, with a row for
    /// each of these `groups` of locations.
    pub(crate) fn scores(&self, groups: &Partition) -> Array2<f64> {
        let (found, regression) = self.last.as_ref().expect("the likelihood has been evaluated");
        let data = self.data;
        let prior = &self.latent;
        let field = prior.own_field(&found.posterior.field);
        let terms = &found.posterior.terms;

        // The part of a covariate that the field would absorb meets the residuals of the prior, and
        // the remainder meets those of the rows.
        let parts = regression.absorbed.iter().zip(regression.remainder.columns());
        let by_column = parts.map(|(absorbed, remainder)| {
            let of_rows = data.by_location(|i| remainder[i] * (terms[i].residual + found.rates[i]));
            let absorbed = prior.own_field(absorbed);
            prior.sums(of_rows) + prior.field.products(&absorbed.values, &field.values)
        });
        let by_coefficient = sum_by_group(groups, by_column.collect()).dot(&data.jacobian());

        let pull = prior.own_field(&found.implicit).moved(0.5, &field);
        let of_parameter = |(j, &parameter): (usize, &Parameter)| match parameter {
            // An effect spans the groups.
            Parameter::Effect(_) => Array1::zeros(field.values.len()),
            Parameter::Nugget => {
                let weights = found.posterior.weights(data);
                let precisions = prior.sums(&weights * (1.0 - &weights * &found.variances));
                let nugget = self.prior.as_ref().map_or(0.0, |prior| prior.nugget);
                (&pull.dual * &field.dual - precisions * 0.5) * nugget
            }
            _ => prior.field.score_terms(j, &pull.values, &field.values),
        };
        let by_parameter = self.specification.free().iter().enumerate().map(of_parameter);
        let by_own = self.free.iter().zip(&found.own).map(|(coordinate, change)| {
            prior.sums(&change.values * coordinate.rate(&self.rows.own))
        });
        let by_others = sum_by_group(groups, by_own.chain(by_parameter).collect());
        let scores = ndarray::concatenate![Axis(1), by_coefficient, by_others];

        // Centring stands for the share of the effects, which is in no group.
        match scores.mean_axis(Axis(0)).filter(|_| prior.has_effects()) {
            Some(means) => scores - means,
            None => scores,
        }
    }
}

/// A column for each list of the locations' shares, and a row for each group.
pub(crate) fn sum_by_group(groups: &Partition, shares: Vec<Array1<f64>>) -> Array2<f64> {
    let sum = |(group, j): (usize, usize)| groups.rows(group).iter().map(|&l| shares[j][l]).sum();
    Array2::from_shape_fn((groups.len(), shares.len()), sum)
}
