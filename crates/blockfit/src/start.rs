//! Starting values from a coarse variogram.

use farmer_covariance::{Covariance, Evaluator, Parameter, Structure};
use farmer_spatial::SiteIndex;

use crate::{Error, GaussianData, Specification};

/// Bins are half an octave wide, and reach from the data's diameter down by 32 octaves.
const BINS: usize = 64;

/// Half squared differences of residuals in logarithmic bins of distance, which therefore see
/// every scale of the data.
#[derive(Debug, Clone)]
pub struct StartingVariogram<'a> {
    data: &'a GaussianData,
    residuals: Vec<f64>,
    per_diameter: f64,
    /// What a squared step along the third axis adds to a squared distance, beyond itself.
    vertical_excess: f64,
    /// The count of pairs, and the sums of their distances and of their squared differences.
    bins: [[f64; 3]; BINS],
}

impl<'a> StartingVariogram<'a> {
    /// With no pairs yet.
    pub fn new(data: &'a GaussianData) -> Self {
        let residuals = data.columns().column(data.rank()).to_vec();
        let per_diameter = data.diameter.recip();
        Self { data, residuals, per_diameter, vertical_excess: 0.0, bins: [[0.0; 3]; BINS] }
    }

    /// Stretches the third axis of the pairs that follow, if this model has a vertical range.
    pub fn for_model(self, specification: &Specification) -> Self {
        let vertical_excess = specification.unit(Parameter::VerticalRange(0)).powi(-2) - 1.0;
        Self { vertical_excess, ..self }
    }

    /// With every pair of locations.
    pub fn of_all_pairs(data: &'a GaussianData, specification: &Specification) -> Self {
        let mut variogram = Self::new(data).for_model(specification);
        for i in 0..data.sites().len() {
            for j in 0..i {
                variogram.add(i, j, data.sites().distance(i, j));
            }
        }
        variogram
    }

    /// With pairs at every scale, in a time that hardly grows with the data: up to a thousand
    /// locations, each with its nearest neighbours and with some of the others.
    pub fn of_nearby_pairs(data: &'a GaussianData) -> Self {
        let (mut variogram, sites, mut near) = (Self::new(data), data.sites(), vec![]);
        let (index, chosen) =
            (SiteIndex::new(sites), (0..sites.len()).step_by(sites.len().div_ceil(1000).max(1)));
        for first in chosen.clone() {
            index.nearest(sites.point(first), 40, &mut near);
            let others = near
                .iter()
                .map(|&site| site as usize)
                .chain(chosen.clone().take_while(|&site| site < first));
            others
                .filter(|&second| second != first)
                .for_each(|second| variogram.add(first, second, sites.distance(first, second)));
        }
        variogram
    }

    /// Adds a pair of different locations.
    #[inline]
    pub fn add(&mut self, first: usize, second: usize, mut distance: f64) {
        if self.vertical_excess != 0.0 {
            let height = |location: usize| self.data.sites().point(location)[2];
            let excess = self.vertical_excess * (height(first) - height(second)).powi(2);
            distance = (distance * distance + excess).abs().sqrt();
        }
        let below =
            (1f64.to_bits() >> 51).saturating_sub((distance * self.per_diameter).to_bits() >> 51);
        let (bin, difference) = (
            &mut self.bins[(below as usize).min(BINS - 1)],
            self.residuals[first] - self.residuals[second],
        );
        *bin = [bin[0] + 1.0, bin[1] + distance, bin[2] + difference * difference];
    }

    /// Its pairs so far, in a form that the variogram of all the data can [`absorb`](Self::absorb).
    pub fn bins(&self) -> &[[f64; 3]] {
        &self.bins
    }

    /// Adds the pairs of a [piece](GaussianData::piece).
    pub fn absorb(&mut self, bins: &[[f64; 3]]) {
        self.bins
            .as_flattened_mut()
            .iter_mut()
            .zip(bins.as_flattened())
            .for_each(|(sum, more)| *sum += more);
    }

    /// The model that fits the bins best by weighted least squares, over a grid of ranges. Nested
    /// structures are put in order from the shortest to the longest.
    pub fn guess(&self, specification: &Specification) -> Result<Covariance, Error> {
        let (template, total) = (specification.template(), self.data.residual_variance());
        let (locations, diameter) = (self.data.locations as f64, self.data.diameter);
        // From short lags to half the diameter, merged until each has enough pairs.
        let (mut lags, mut semivariances, mut weights, mut open) =
            (vec![], vec![], vec![], [0.0; 3]);
        for bin in self.bins[3..].iter().rev() {
            open = [open[0] + bin[0], open[1] + bin[1], open[2] + bin[2]];
            if open[0] >= 12.0 && open[1] > 0.0 && open[2] > 0.0 {
                lags.push(open[1] / open[0]);
                semivariances.push(0.5 * open[2] / open[0]);
                weights.push(open[0].min(locations).sqrt() * open[0] / (0.5 * open[2]));
                open = [0.0; 3];
            }
        }
        // A variogram in one distance cannot tell the parts of a model with time apart.
        let is_timed = self.data.sites().time_scale().is_some();
        let count = if is_timed { 1 } else { template.fields().count() };
        let shortest = lags.first().map_or(diameter / 4.0, |lag| 3.0 * lag).min(diameter / 4.0);
        let ratio: f64 = if count == 1 { 1.3 } else { 2.0 };
        let steps = (((3.0 * diameter / shortest).ln() / ratio.ln()) as usize).max(count);
        // For each structure and practical range of the grid: φ, and the weighted variogram of a
        // unit sill.
        let mut candidates = vec![];
        for (k, structure) in template.structures[..count].iter().enumerate() {
            let unit =
                Structure::new(structure.kernel, 1.0, 1.0).with_smoothness(structure.smoothness);
            let (stretch, evaluator) =
                (unit.practical_range(), Evaluator::new(&Covariance::new(unit, 0.0), &[])?);
            let shape = |step: usize| {
                let gridded = shortest * ratio.powi(step as i32) / stretch;
                let range = if specification.needs_start(Parameter::Range(k)) {
                    gridded
                } else {
                    structure.range
                };
                let correlations =
                    evaluator.at(&lags.iter().map(|lag| lag / range).collect::<Vec<_>>());
                (
                    range,
                    correlations
                        .iter()
                        .zip(&weights)
                        .map(|(rho, w)| (1.0 - rho) * w)
                        .collect::<Vec<_>>(),
                )
            };
            candidates.push((0..steps).map(shape).collect::<Vec<_>>());
        }
        let target: Vec<f64> =
            semivariances.iter().zip(&weights).map(|(gamma, w)| gamma * w).collect();
        let with_nugget =
            specification.position(Parameter::Nugget).is_some() || template.nugget > 0.0;
        let fit = |choice: Vec<usize>| {
            let shapes = choice.iter().enumerate().map(|(k, &step)| &candidates[k][step].1[..]);
            let columns: Vec<&[f64]> = shapes.chain(with_nugget.then_some(&weights[..])).collect();
            (non_negative_least_squares(&columns, &target), choice)
        };
        let best = increasing_choices(steps, count)
            .into_iter()
            .map(fit)
            .min_by(|a, b| a.0.0.total_cmp(&b.0.0));
        let ((_, sills), choice) = best.expect("the grid has a range for each structure");

        let mut guess = template.clone();
        let parts = template.structures.len() as f64;
        let mut propose = |parameter: Parameter, value: f64| {
            if specification.needs_start(parameter) {
                guess.set(parameter, value * specification.unit(parameter));
            }
        };
        let first = semivariances.first().copied().unwrap_or(total);
        for (k, structure) in template.structures.iter().enumerate() {
            // The structures that have no fit of their own share the last one's.
            let fitted = k.min(count - 1);
            let share = if is_timed || structure.varying.is_some() { 1.0 / parts } else { 1.0 };
            let variance = share * sills[fitted].max(0.2 * first);
            let range = candidates[fitted][choice[fitted]].0;
            propose(Parameter::Variance(k), variance);
            propose(Parameter::Range(k), range);
            propose(Parameter::VerticalRange(k), range);
            propose(Parameter::TimeRange(k), range / self.data.sites().time_scale().unwrap_or(1.0));
        }
        let nugget = sills.get(count).map_or(0.0, |&nugget| nugget - self.known_error());
        propose(Parameter::Nugget, if with_nugget { nugget.max(0.1 * first) } else { 0.0 });
        // A search finds its way down to such a variance in fewer steps than up to it.
        (0..template.effects.len()).for_each(|k| propose(Parameter::Effect(k), 0.5 * total));
        Ok(guess)
    }

    /// The mean variance of the known errors.
    fn known_error(&self) -> f64 {
        let sites = self.data.sites();
        (0..sites.len()).map(|site| sites.known_error(site)).sum::<f64>()
            / sites.len().max(1) as f64
    }
}

/// Every increasing list of `count` numbers below `limit`.
fn increasing_choices(limit: usize, count: usize) -> Vec<Vec<usize>> {
    (0..count).fold(vec![vec![]], |lists, _| {
        let extend = |list: Vec<usize>| {
            (list.last().map_or(0, |last| last + 1)..limit)
                .map(move |next| [&list[..], &[next]].concat())
        };
        lists.into_iter().flat_map(extend).collect()
    })
}

/// By coordinate descent: the squared error, less a constant, and the coefficients.
fn non_negative_least_squares(columns: &[&[f64]], target: &[f64]) -> (f64, Vec<f64>) {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let gram: Vec<Vec<f64>> =
        columns.iter().map(|a| columns.iter().map(|b| dot(a, b)).collect()).collect();
    let moments: Vec<f64> = columns.iter().map(|column| dot(column, target)).collect();
    let mut solution = vec![0.0; columns.len()];
    for j in (0..columns.len()).cycle().take(60 * columns.len()).filter(|&j| gram[j][j] > 0.0) {
        solution[j] = (solution[j] + (moments[j] - dot(&gram[j], &solution)) / gram[j][j]).max(0.0);
    }
    let error = (0..columns.len())
        .map(|j| solution[j] * (dot(&gram[j], &solution) - 2.0 * moments[j]))
        .sum();
    (error, solution)
}
