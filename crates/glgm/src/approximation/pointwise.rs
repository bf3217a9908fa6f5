//! The approximate likelihood at points that are in the user's units, and in the order of a result.

use farmer_blockfit::scoring::Objective;
use farmer_blockfit::{Conditional, Noise, Pointwise};
use farmer_covariance::Parameter;
use farmer_linalg::multiply;
use farmer_meta::Score;
use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::{Approximation, Equations, Regression};
use crate::data::{Data, HELD_NUGGET};
use crate::family::MOST_OWN;
use crate::latent::Latent;
use crate::reduced::Slot;

/// Stand-ins with this mismatch leave about half as much error in the log-likelihood.
const MISMATCH_OF_A_VALUE: f64 = 1e-2;
const MOST_NEWTON_STEPS: usize = 8;
/// The quadratic in the coefficients holds over a squared length, in standard errors, of one for
/// this many rows, within these bounds.
const ROWS_FOR_A_STEP: f64 = 2000.0;
const TRUSTED_LENGTHS: [f64; 2] = [0.05, 4.0];
/// The relative error in how the field moves with a parameter, which serves only a bias correction.
const SOLVE_TOLERANCE: f64 = 1e-3;

pub(crate) struct AtPoints<'a, L> {
    likelihood: Approximation<'a, L>,
    /// The parameters of a search that follow the coefficients, each with its place in a point.
    places: Vec<(Slot, usize)>,
}

impl<'a, L: Latent> AtPoints<'a, L> {
    /// For a likelihood with the `searched` slots, and points with the `reported` ones.
    pub(crate) fn new(
        mut likelihood: Approximation<'a, L>,
        searched: &[Slot],
        reported: &[Slot],
    ) -> Self {
        likelihood.equations = Equations::default();
        let q = likelihood.data.observed.design.ncols();
        let place = |&slot: &Slot| Some((slot, q + reported.iter().position(|&own| own == slot)?));
        Self { likelihood, places: searched.iter().filter_map(place).collect() }
    }

    /// The search coordinates of a point, and their derivatives by its entries.
    fn coordinates(&self, at: ArrayView1<f64>) -> (Array1<f64>, Array2<f64>) {
        let Approximation { data, free, .. } = &self.likelihood;
        let of_coefficients = data.jacobian() / data.unit;
        let (rank, q) = of_coefficients.dim();
        let mut coordinates = of_coefficients.dot(&at.slice(s![..q])).to_vec();
        let mut jacobian = Array2::zeros((rank + self.places.len(), at.len()));
        jacobian.slice_mut(s![..rank, ..q]).assign(&of_coefficients);

        let per_variance = data.unit.powi(-2);
        for (k, &(slot, place)) in self.places.iter().enumerate() {
            let value = at[place];
            let (coordinate, rate) = match slot {
                Slot::Covariance(Parameter::Nugget) => {
                    ((value * per_variance).max(HELD_NUGGET), per_variance)
                }
                Slot::Covariance(own) if own.is_variance() => (value + per_variance.ln(), 1.0),
                Slot::Covariance(_) => (value, 1.0),
                Slot::Own(_) => {
                    let natural = free[k].parameter.natural(value);
                    (free[k].of(natural), free[k].rate(&[natural; MOST_OWN]))
                }
            };
            coordinates.push(coordinate);
            jacobian[[rank + k, place]] = rate;
        }
        (coordinates.into(), jacobian)
    }

    /// The noise of each location's working response, at the point last scored.
    pub(crate) fn noise(&self) -> Vec<Noise> {
        let data = self.likelihood.data;
        // The nugget of a measurement is a part of its weight.
        let nugget_share = f64::from(!data.observed.model.values().is_measurement());
        let weights = self.likelihood.last().posterior.weights(data);
        let noise = |(own, weight): (usize, &f64)| {
            let variance = weight.max(Data::LEAST_WEIGHT).recip();
            let variance = (variance + data.sites.known_error(own)) * data.unit.powi(2);
            Noise { nugget_share, variance }
        };
        weights.iter().enumerate().map(noise).collect()
    }

    /// The derivative of the working model's information on the columns, by each search coordinate
    /// that follows theirs. The weights move with the field.
    fn information_slopes(&self) -> Vec<Array2<f64>> {
        let Approximation { data, latent, last, .. } = &self.likelihood;
        let (found, regression) = last.as_ref().expect("the likelihood has been evaluated");
        let remainder = &regression.remainder;
        let by_weights = |changes: Array1<f64>| {
            multiply(remainder.t(), (remainder * &changes.insert_axis(Axis(1))).view())
        };
        let skews: Array1<f64> = found.posterior.terms.iter().map(|own| own.skew).collect();
        let solve = |right: &Array1<f64>| latent.solve(right, SOLVE_TOLERANCE).values;

        let of_family = found.own.iter().map(|change| {
            let moved = data.by_row(&solve(&change.pulls));
            by_weights(data.among_rows(&change.weights) + &skews * moved)
        });
        let weights = found.posterior.weights(data);
        let sandwiches = latent.sandwiches(&regression.absorbed, found.changes.len());
        let of_covariance = found.changes.iter().zip(sandwiches).map(|(change, sandwich)| {
            let moved = data.by_row(&(change - solve(&(change * &weights))));
            by_weights(&skews * moved) - sandwich
        });
        of_family.chain(of_covariance).collect()
    }
}

impl<L: Latent> Pointwise for AtPoints<'_, L> {
    fn score(&mut self, at: ArrayView1<f64>) -> Option<Score> {
        let (coordinates, jacobian) = self.coordinates(at);
        let point = self.likelihood.evaluate(coordinates)?;
        let (rank, q) = self.likelihood.data.jacobian().dim();
        let by_point = |matrix: &Array2<f64>| jacobian.t().dot(matrix).dot(&jacobian);

        let of_coefficients = jacobian.slice(s![..rank, ..q]);
        let mut slopes = vec![Array2::zeros((q, q)); at.len() - q];
        for (k, (slope, &(_, place))) in
            self.information_slopes().iter().zip(&self.places).enumerate()
        {
            let slope = of_coefficients.t().dot(slope).dot(&of_coefficients);
            slopes[place - q] = slope * jacobian[[rank + k, place]];
        }

        let working = self.likelihood.working_information();
        let observed = self.likelihood.observed_information(&point.at, &working);
        let score = Score::new(point.score.dot(&jacobian), by_point(&working)).ok()?;
        let score = score.with_value(point.value).ok()?.with_slopes(slopes).ok()?;
        score.with_observed(by_point(observed.as_ref().unwrap_or(&working))).ok()
    }

    /// By Laplace's method, about the coefficients that are likeliest at this point.
    fn integrate(&mut self, at: ArrayView1<f64>) -> Option<Conditional> {
        let (mut coordinates, _) = self.coordinates(at);
        let likelihood = &mut self.likelihood;
        let data = likelihood.data;
        let rank = data.rank();
        let [shortest, longest] = TRUSTED_LENGTHS;
        let trusted = (data.len() as f64 / ROWS_FOR_A_STEP).clamp(shortest, longest);
        likelihood.accuracy.mismatch = MISMATCH_OF_A_VALUE;

        for _ in 0..MOST_NEWTON_STEPS {
            let found = likelihood.plain(&coordinates)?;
            let regression = Regression::new(data, &likelihood.latent, &found.posterior)?;
            let gradient = found.gradient.slice(s![..rank]);
            let step = regression.inverse.dot(&gradient);
            let length = step.dot(&gradient);
            coordinates.slice_mut(s![..rank]).scaled_add(1.0, &step);
            if length < trusted {
                let by_basis = |own: ArrayView1<f64>| data.coefficients(own) * data.unit;
                let mean = by_basis(coordinates.slice(s![..rank]));
                let information = regression.information.view();
                return Conditional::new(found.value + 0.5 * length, mean, information, by_basis);
            }
        }
        None
    }
}
