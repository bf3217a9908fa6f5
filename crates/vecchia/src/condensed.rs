//! A few observations in place of the many at one point, which differ only in the covariates of
//! varying coefficients, or in their known errors.
//!
//! All that those say of the fields is in their weighted regression on the covariates. Two points on
//! that regression for each covariate say the same, and leave room for other neighbours.

use std::borrow::Cow;

use farmer_linalg::select_rows;
use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use crate::{Error, Observations};

/// A covariate that keeps less than this share of its size at a point does not vary there.
const CONSTANT: f64 = 1e-10;

impl Observations {
    /// The same information in as few observations as may be.
    pub(crate) fn condensed(&self) -> Result<Cow<'_, Self>, Error> {
        let (sites, multipliers) = (self.sites(), self.sites().multipliers());
        let k = multipliers.ncols();
        if self.noise().iter().any(|&noise| noise == 0.0) {
            return Ok(Cow::Borrowed(self));
        }
        let values = self.values().insert_axis(Axis(1));
        let table = concatenate![Axis(1), multipliers, values, self.design()];
        let mut condensed = Array2::zeros((0, table.ncols()));
        let (mut origins, mut noise) = (vec![], vec![]);
        for together in sites.without_attributes().locations().iter() {
            let mut rows = select_rows(table.view(), together);
            let mut variances = self.noise().select(Axis(0), together);
            if together.len() > (2 * k).max(1) {
                let total = variances.recip().sum();
                let stand_ins = stand_ins(rows.slice(s![.., ..k]), &(variances.recip() / total));
                rows = stand_ins.dot(&rows);
                variances = Array1::from_elem(rows.nrows(), rows.nrows() as f64 / total);
            }
            origins.extend(&together[..rows.nrows()]);
            noise.extend(variances);
            condensed.append(Axis(0), rows.view()).expect("the rows are of one table");
        }
        let sites = sites.select(&origins).with_multipliers(condensed.slice(s![.., ..k]));
        let (design, values) = (condensed.slice(s![.., k + 1..]), condensed.column(k));
        Self::new(sites, design.to_owned(), values.to_owned(), noise.into()).map(Cow::Owned)
    }
}

/// The combinations of some rows that have, with equal weights, the same means and products of the
/// `covariates` as the rows have with these `shares`.
fn stand_ins(covariates: ArrayView2<f64>, shares: &Array1<f64>) -> Array2<f64> {
    let size = |values: &Array1<f64>| shares.dot(&values.powi(2)).sqrt();
    let mut axes = vec![Array1::ones(shares.len())];
    for covariate in covariates.columns() {
        let mut own = covariate.to_owned();
        let before = size(&own);
        for axis in &axes {
            let along = shares.dot(&(axis * &own));
            own.scaled_add(-along, axis);
        }
        if size(&own) > CONSTANT * before {
            axes.push(&own / size(&own));
        }
    }
    let count = axes.len() - 1;
    if count == 0 {
        return shares.clone().insert_axis(Axis(0));
    }
    Array2::from_shape_fn((2 * count, shares.len()), |(j, row)| {
        let reach = [1.0, -1.0][j % 2] * (count as f64).sqrt();
        shares[row] * (1.0 + reach * axes[1 + j / 2][row])
    })
}
