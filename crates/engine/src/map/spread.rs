//! How uncertain the total of one region is.
//!
//! The total is a linear part, in the errors of the linear predictors, plus a remainder that is
//! uncorrelated with it. Block kriging gives the variance of the first. Joint draws give that of the
//! second and the shape of the distribution, and are summed as they are made.

use farmer_data::{Result, Rows};
use farmer_glgm::family::special::{normal_cdf, normal_quantile};
use farmer_response::Scale;
use farmer_response::forecast::{Forecast, Normal, Quantity, Target};
use ndarray::{Array1, aview_mut1};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::draws::PRESENCE_SEED;
use super::predictor::Predictor;

/// The step of a difference in a linear predictor, in its standard deviations.
const STEP: f64 = 0.01;

/// The targets of a region, or a sample that stands for them.
pub(super) struct Region<'a> {
    pub rows: &'a Rows,
    /// The weight of each, over its chance to be in the sample.
    pub weights: Array1<f64>,
    pub chances: Array1<f64>,
    /// The expected total of all the targets.
    pub total: f64,
}

/// The distribution of a total.
pub(super) struct Spread {
    pub sd: f64,
    shape: Shape,
}

enum Shape {
    /// Normal about this mean, and cut off at any floor.
    Normal { mean: f64, floor: Option<f64> },
    /// That of these sorted draws, whose spread is too small by the factor `stretch`.
    Drawn { sorted: Vec<f64>, stretch: f64 },
}

impl Spread {
    /// The end of the interval that lies so many standard normal deviates out.
    pub fn at(&self, z: f64) -> f64 {
        match &self.shape {
            Shape::Normal { mean, floor } => (mean + z * self.sd).max(floor.unwrap_or(f64::MIN)),
            // Moving the level, and not the draws, keeps an interval within what the family allows.
            Shape::Drawn { sorted, stretch } => {
                let rank = normal_cdf(z * stretch) * sorted.len() as f64;
                sorted[(rank as usize).min(sorted.len() - 1)]
            }
        }
    }

    pub fn exceedance(&self, threshold: f64) -> f64 {
        match &self.shape {
            Shape::Normal { floor: Some(floor), .. } if threshold < *floor => 1.0,
            Shape::Normal { mean, .. } => Scale::Real.exceedance(*mean, self.sd, threshold),
            Shape::Drawn { sorted, stretch } => {
                let below =
                    sorted.partition_point(|&own| own <= threshold) as f64 / sorted.len() as f64;
                if below == 0.0 || below == 1.0 {
                    1.0 - below
                } else {
                    normal_cdf(-normal_quantile(below) / stretch)
                }
            }
        }
    }
}

/// One linear predictor of a model at the targets: the main one, or that of presence.
struct Part<'a, 's> {
    predictor: &'a Predictor<'s>,
    normals: Vec<Normal>,
    /// The slope of the regression of each target's value on it.
    slopes: Array1<f64>,
}

/// What one model knows of a region.
struct Linearised<'a, 's> {
    forecast: &'a Forecast,
    parts: Vec<Part<'a, 's>>,
    means: Array1<f64>,
    /// The variance of each target's remainder.
    remainders: Array1<f64>,
    /// That of the linear part of the whole region.
    variance: f64,
}

/// The sums of one draw over the targets.
#[derive(Default)]
struct Sums {
    total: f64,
    linear: f64,
    remainder: f64,
    /// Of the squared remainders, and of those times the chances.
    squares: [f64; 2],
}

impl<'a, 's> Linearised<'a, 's> {
    fn new(predictor: &'a Predictor<'s>, region: &Region) -> Result<Self> {
        let forecast = &predictor.forecast;
        let targets = predictor.linear_predictors(region.rows)?;
        let moments = predictor.moments_of(&targets);
        let mut parts = vec![Part::new(predictor, predictor, &targets, |own| &mut own.eta)];
        if let Some(presence) = &predictor.presence {
            parts.push(Part::new(predictor, presence, &targets, |own| {
                own.presence.as_mut().expect("a hurdle has it")
            }));
        }

        let mut variance = 0.0;
        let mut remainders: Array1<f64> = moments.iter().map(|own| own.sd.powi(2)).collect();
        for part in &parts {
            let own = Array1::from_iter(
                part.normals.iter().zip(&part.slopes).map(|(own, slope)| (own.sd * slope).powi(2)),
            );
            let of_sample =
                part.predictor.variance_of_sum(region.rows, &(&region.weights * &part.slopes))?;
            // A sample counts each target's own variance too often, and each covariance rightly.
            let squares = region.weights.pow2() * &own;
            let of_all = squares.dot(&region.chances);
            let covariances = of_sample - squares.sum();
            variance += of_all + if region.is_whole() { covariances } else { covariances.max(0.0) };
            remainders -= &own;
        }
        remainders.mapv_inplace(|own| if forecast.is_normal() { 0.0 } else { own.max(0.0) });
        Ok(Self {
            forecast,
            parts,
            means: moments.iter().map(|own| own.centre).collect(),
            remainders,
            variance: variance.max(0.0),
        })
    }

    fn draws(&self, region: &Region, count: usize, seed: u64) -> Result<Vec<Sums>> {
        let drawers = self
            .parts
            .iter()
            .map(|own| own.predictor.drawer(region.rows))
            .collect::<Result<Vec<_>>>()?;
        let draw = |values: &mut Vec<Vec<f64>>, k: usize| {
            // The signal's draws use the streams from 0 upwards.
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            rng.set_stream(u64::MAX - k as u64);
            for ((drawer, own), seed) in
                drawers.iter().zip(values.iter_mut()).zip([seed, seed ^ PRESENCE_SEED])
            {
                drawer.signal.draw(seed, k, own);
                drawer.complete(aview_mut1(own), &mut rng);
            }
            self.sum(region, values, &mut rng)
        };
        let buffers = || vec![vec![0.0; region.rows.len()]; drawers.len()];
        Ok((0..count).into_par_iter().map_init(buffers, draw).collect())
    }

    /// The sums at these `values` of each part.
    fn sum(&self, region: &Region, values: &[Vec<f64>], rng: &mut ChaCha8Rng) -> Sums {
        let mut sums = Sums::default();
        for (row, &weight) in region.weights.iter().enumerate() {
            let value = self.forecast.draw(values[0][row], values.get(1).map(|own| own[row]), rng);
            let shift = |(part, own): (&Part, &Vec<f64>)| {
                part.slopes[row] * (own[row] - part.normals[row].centre)
            };
            let linear: f64 = self.parts.iter().zip(values).map(shift).sum();
            let remainder = weight * (value - self.means[row] - linear);
            sums.total += weight * value;
            sums.linear += weight * linear;
            sums.remainder += remainder;
            sums.squares[0] += remainder * remainder;
            sums.squares[1] += remainder * remainder * region.chances[row];
        }
        sums
    }
}

impl<'a, 's> Part<'a, 's> {
    /// The part of a `whole` model that its `predictor` gives, which `pick` finds in a target.
    fn new(
        whole: &Predictor,
        predictor: &'a Predictor<'s>,
        targets: &[Target],
        pick: fn(&mut Target) -> &mut Normal,
    ) -> Self {
        let normals: Vec<Normal> = targets.iter().map(|&own| *pick(&mut { own })).collect();
        let forecast = &whole.forecast;
        if forecast.is_normal() {
            let slopes = Array1::from_elem(targets.len(), forecast.undo(1.0) - forecast.undo(0.0));
            return Self { predictor, normals, slopes };
        }
        // By Stein's lemma, the slope is the derivative of the target's mean by the centre.
        let [below, above] = [-STEP, STEP].map(|step| {
            let mut moved = targets.to_vec();
            moved.iter_mut().map(pick).for_each(|own| own.centre += step * own.sd);
            whole.moments_of(&moved)
        });
        let slope = |row: usize| match normals[row].sd {
            0.0 => 0.0,
            sd => (above[row].centre - below[row].centre) / (2.0 * STEP * sd),
        };
        Self { predictor, slopes: Array1::from_shape_fn(targets.len(), slope), normals }
    }
}

impl Region<'_> {
    fn is_whole(&self) -> bool {
        self.chances.iter().all(|&own| own == 1.0)
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

impl Predictor<'_> {
    /// The mean and the standard deviation of what is reported of each target.
    pub(super) fn moments_of(&self, targets: &[Target]) -> Vec<Normal> {
        let forecaster = self.forecast.forecaster(self.request.tail());
        let moments = |&own: &Target| {
            let (centre, sd) = forecaster.reported_moments(own);
            Normal { centre, sd }
        };
        targets.par_iter().with_min_len(256).map(moments).collect()
    }

    /// The estimate, or each model of a posterior.
    pub(super) fn models(&self) -> &[Self] {
        if self.points.is_empty() { std::slice::from_ref(self) } else { &self.points }
    }

    /// Whether a total is normal, and so needs no draws.
    pub(super) fn has_normal_totals(&self) -> bool {
        self.points.is_empty() && self.forecast.is_normal()
    }

    /// The distribution of a region's total, from about so many `draws` if it needs any.
    pub(super) fn spread(&self, region: &Region, draws: usize, seed: u64) -> Result<Spread> {
        if self.has_normal_totals() {
            let floor =
                matches!(self.forecast.quantity, Quantity::Mean(Scale::NonNegative)).then_some(0.0);
            let floor = floor.filter(|_| self.forecast.transform.is_none());
            let sd = Linearised::new(self, region)?.variance.sqrt();
            return Ok(Spread { sd, shape: Shape::Normal { mean: region.total, floor } });
        }

        // For each model: its total, its variance, and the variance that its draws should and do have.
        let (mut totals, mut variances, mut sorted) = (vec![], vec![], vec![]);
        let mut seeds = ChaCha8Rng::seed_from_u64(seed);
        for model in self.models() {
            let own = Linearised::new(model, region)?;
            let sums = own.draws(region, draws.div_ceil(self.models().len()), seeds.next_u64())?;
            let average = |of: fn(&Sums) -> f64| mean(sums.iter().map(of));
            let covariances = average(|own| own.remainder.powi(2) - own.squares[0]);
            let shared = own.variance + covariances.max(0.0);
            variances.push([
                shared + (region.weights.pow2() * &region.chances).dot(&own.remainders),
                shared + average(|own| own.squares[1]),
                average(|own| own.linear.powi(2) + own.squares[0]) + covariances.max(0.0),
            ]);
            totals.push(region.weights.dot(&own.means));
            sorted.extend(sums.iter().map(|own| own.total));
        }

        let centre = mean(totals.iter().copied());
        let between = mean(totals.iter().map(|own| (own - centre).powi(2)));
        let [variance, wanted, drawn] =
            [0, 1, 2].map(|k| between + mean(variances.iter().map(|own| own[k])));
        if !region.is_whole() {
            sorted.iter_mut().for_each(|own| *own += region.total - centre);
        }
        sorted.sort_unstable_by(f64::total_cmp);
        let stretch = if drawn > 0.0 && wanted > 0.0 { (wanted / drawn).sqrt() } else { 1.0 };
        Ok(Spread { sd: variance.sqrt(), shape: Shape::Drawn { sorted, stretch } })
    }
}
