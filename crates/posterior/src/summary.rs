//! The medians, standard deviations and quantiles of weighted samples.

use farmer_meta::{Estimate, MonteCarlo, Parameter};
use ndarray::{Array1, Array2, ArrayView1, s};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::mixture::moments;
use crate::{Target, Weighted};

/// Those of the lower end of an interval, of the estimate, and of the upper end.
const SHARES: [f64; 3] = [0.025, 0.5, 0.975];
/// The standard error of a normal sample's median, over that of its mean.
const OF_A_MEDIAN: f64 = 1.253;

impl Weighted {
    /// The posterior of the parameters with these `names`. One that the `target` holds has none.
    pub fn estimate(&self, target: &Target, names: &[String]) -> Estimate {
        let q = target.coefficients;
        let table =
            self.table(|own| own.conditional.mean.iter().chain(&own.values).copied().collect());
        let (_, between) = moments(table.view(), &self.weights);
        let mut covariance = between.clone();
        let mut deviations = Array2::zeros((self.samples.len(), q));
        for (i, sample) in self.samples.iter().enumerate() {
            let within = sample.conditional.root.dot(&sample.conditional.root.t());
            deviations.row_mut(i).assign(&within.diag().sqrt());
            covariance.slice_mut(s![..q, ..q]).scaled_add(self.weights[i], &within);
        }

        // The column of the table for each parameter. A redundant coefficient has no spread.
        let column = |j: usize| {
            let sampled = target.unknowns.iter().position(|own| own.place == j).map(|k| q + k);
            if j < q { (covariance[[j, j]] > 0.0).then_some(j) } else { sampled }
        };
        let parameter = |(j, name): (usize, &String)| {
            let mut parameter = Parameter::default();
            parameter.name.clone_from(name);
            let Some(k) = column(j) else { return parameter };
            let quantile = |share: f64| match j < q {
                true => self.mixture_quantile(table.column(k), deviations.column(k), share),
                false => self.quantile(table.column(k), share),
            };
            [parameter.lower, parameter.estimate, parameter.upper] = SHARES.map(quantile).map(Some);
            parameter.se = Some(covariance[[k, k]].sqrt());
            parameter.se_model = parameter.se;
            parameter
        };

        let size = self.effective_size();
        let error = |j: usize| column(j).map(|k| OF_A_MEDIAN * (between[[k, k]] / size).sqrt());
        let entry = |j: usize, k: usize| Some(covariance[[column(j)?, column(k)?]]);
        let all = || 0..names.len();
        let mut estimate = Estimate::default();
        estimate.parameters = names.iter().enumerate().map(parameter).collect();
        estimate.covariance = all().map(|j| all().map(|k| entry(j, k)).collect()).collect();
        estimate.monte_carlo = Some(MonteCarlo::new(
            self.proposed,
            size,
            self.extra_stages,
            all().map(error).collect(),
        ));
        estimate
    }

    /// Each value stands in the middle of its weight, and the distribution is linear between them.
    fn quantile(&self, values: ArrayView1<f64>, share: f64) -> f64 {
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
        let (mut below, mut last) = (0.0, None);
        for i in order {
            let (value, rank) = (values[i], below + 0.5 * self.weights[i]);
            if rank >= share {
                let between =
                    |(from, at): (f64, f64)| from + (value - from) * (share - at) / (rank - at);
                return last.map_or(value, between);
            }
            below += self.weights[i];
            last = Some((value, rank));
        }
        last.map_or(f64::NAN, |(value, _)| value)
    }

    /// That of the mixture of normal distributions with these `means` and standard `deviations`.
    fn mixture_quantile(
        &self,
        means: ArrayView1<f64>,
        deviations: ArrayView1<f64>,
        share: f64,
    ) -> f64 {
        let normal = Normal::standard();
        let own: Array1<f64> = &means + &(&deviations * normal.inverse_cdf(share));
        let [mut low, mut high] =
            [f64::min, f64::max].map(|pick| own.fold(own[0], |a, &b| pick(a, b)));
        for _ in 0..60 {
            let middle = low.midpoint(high);
            let below = ((middle - &means) / deviations).mapv(|z| normal.cdf(z)).dot(&self.weights);
            *(if below < share { &mut low } else { &mut high }) = middle;
        }
        low
    }
}
