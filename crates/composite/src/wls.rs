//! Fitting the empirical variogram of least-squares residuals, with Cressie's weights.

use farmer_blockfit::scoring::{Limits, Objective, Point, Stop, maximise};
use farmer_blockfit::{
    ApproximateFit, GaussianData, Specification, StartingVariogram, Status, mean_square,
};
use farmer_covariance::{Bin, Evaluator, Lags, Parameter};
use farmer_linalg::lanes::flat;
use farmer_linalg::{multiply, pseudo_inverse};
use farmer_message::option;
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use rayon::prelude::*;

use crate::bins::Binning;
use crate::pairwise::search::{separation, usual_lags};
use crate::{Error, REPLICATES, TOLERANCE};

/// The simulation behind the standard errors keeps about this many pairs in each bin of distance.
const SIMULATED_PAIRS: f64 = 30_000.0;
/// By default a variogram reaches over this many usual steps of time, and it never has more lags than
/// the second number.
const USUAL_STEPS: f64 = 6.0;
const MOST_LAGS: f64 = 20.0;

/// The settings of the empirical variogram.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Wls {
    /// The longest distance. By default twice a first guess at the practical range, and at most a
    /// third of the data's diameter.
    pub reach: Option<f64>,
    /// The number of bins, of equal width.
    pub bins: usize,
    /// With time, the longest lag. By default it is six usual steps, and at most half the data's
    /// duration.
    pub lag: Option<f64>,
}

impl Default for Wls {
    fn default() -> Self {
        Self { reach: None, bins: 20, lag: None }
    }
}

/// −¼ Σ pairs·(γ̂/γ − 1)², which would be a log-likelihood if pairs were independent.
struct Criterion<'a> {
    bins: &'a [Bin],
    /// Zero, and then the lag of each bin.
    lags: Lags,
    specification: &'a Specification,
    limits: Vec<Limits>,
    /// At the point last evaluated: γ, and the derivatives of its logarithm.
    heights: Array1<f64>,
    slopes: Array2<f64>,
}

impl Criterion<'_> {
    fn pairs(&self) -> Array1<f64> {
        self.bins.iter().map(|bin| bin.pairs as f64).collect()
    }
}

impl Objective for Criterion<'_> {
    fn evaluate(&mut self, at: Array1<f64>) -> Option<Point> {
        let (covariance, free) = (self.specification.covariance(&at), self.specification.free());
        let (mut values, mut packed) = (vec![], vec![]);
        Evaluator::new(&covariance, free).ok()?.fill(&self.lags, &mut values, &mut packed);
        let fall = |values: &[f64], k: usize| values[0] - values[k + 1];
        self.heights =
            Array1::from_shape_fn(self.bins.len(), |k| covariance.nugget + fall(flat(&values), k));
        self.slopes = Array2::from_shape_fn((self.bins.len(), free.len()), |(k, j)| {
            (if free[j] == Parameter::Nugget { 1.0 } else { fall(flat(&packed[j]), k) })
                / self.heights[k]
        });
        let ratios =
            self.bins.iter().map(|bin| bin.semivariance).collect::<Array1<f64>>() / &self.heights;
        let weighted = (&ratios - 1.0) * self.pairs();
        let (value, score) = (
            -0.25 * weighted.dot(&(&ratios - 1.0)),
            self.slopes.t().dot(&(weighted * ratios)) * 0.5,
        );
        value.is_finite().then(|| Point::new(at, value, score))
    }

    fn curvature(&mut self) -> Array2<f64> {
        (&self.slopes.t() * &self.pairs()).dot(&self.slopes) * 0.5
    }

    fn limits(&self, _: &Array1<f64>, _: &Array2<f64>) -> Vec<Limits> {
        self.limits.clone()
    }
}

/// Zero and then the lag of each bin, as between sites `like` these.
fn lags_of(bins: &[Bin], like: &Sites) -> Result<Lags, Error> {
    let mut points = Array2::zeros((1 + bins.len(), like.dimension()));
    for (mut point, bin) in points.outer_iter_mut().skip(1).zip(bins) {
        point[like.dimension() - 1] = bin.lag.unwrap_or(0.0);
        point[0] = bin.distance;
    }
    let sites = Sites::new(points).map_err(|error| Error::Data(error.to_string()))?;
    let sites = if like.time_scale().is_some() { sites.timed(1.0) } else { sites };
    let mut lags = Lags::default();
    lags.between(&sites, &Vec::from_iter((0..sites.len()).map(|own| (own, 0))), false);
    Ok(lags)
}

impl Wls {
    fn binning(
        &self,
        data: &GaussianData,
        specification: &Specification,
    ) -> Result<Binning, Error> {
        let is_valid = |length: Option<f64>| length.is_none_or(|own| own.is_finite() && own > 0.0);
        if !is_valid(self.reach) || !(1..=1000).contains(&self.bins) {
            return Err(Error::Data(format!(
                "{} must be a positive distance, and {} from 1 to 1000",
                option("max_distance"),
                option("bins")
            )));
        }
        if !is_valid(self.lag) {
            return Err(Error::Data(format!("{} must be a positive time", option("max_lag"))));
        }
        let guess = StartingVariogram::of_nearby_pairs(data).guess(specification)?;
        let places = data.sites().places().locations();
        let diameter = places.sites().diameter();
        let spacing = diameter / (places.len() as f64).sqrt();
        let usual = (2.0 * guess.practical_range()).max(3.0 * spacing).min(diameter / 3.0);
        let lags = data.sites().time_scale().map(|scale| self.lags(data.sites(), scale));
        Ok(Binning { reach: self.reach.unwrap_or(usual), distances: self.bins, lags })
    }

    /// The longest time lag, and the number of steps up to it.
    fn lags(&self, sites: &Sites, scale: f64) -> (f64, usize) {
        let times = sites.points().index_axis_move(Axis(1), sites.spatial_dimension());
        let end = |pick: fn(f64, f64) -> f64| times.fold(times[0], |end, &own| pick(end, own));
        let duration = (end(f64::max) - end(f64::min)) / scale;
        let step = Some(usual_lags(sites)[1] / 2.0).filter(|&own| own > 0.0);
        let step = step.unwrap_or(duration / MOST_LAGS);
        let usual = step * (0.5 * duration / step).floor().clamp(1.0, USUAL_STEPS);
        let longest = self.lag.map_or(usual, |own| own.min(duration));
        (longest, (longest / step).round().clamp(1.0, MOST_LAGS) as usize)
    }

    /// The variogram of the least-squares residuals, averaged at each location, and its reach.
    /// `specification` serves only to guess that. With time, it has bins of distance at each lag.
    pub fn variogram(
        &self,
        data: &GaussianData,
        specification: &Specification,
    ) -> Result<(Vec<Bin>, f64), Error> {
        let binning = self.binning(data, specification)?;
        Ok((of_residuals(data, &binning)?, binning.reach))
    }

    /// β is that of ordinary least squares.
    pub fn fit(
        &self,
        data: &GaussianData,
        specification: &Specification,
        seed: u64,
    ) -> Result<ApproximateFit, Error> {
        data.check(specification)?;
        if specification.is_directional() {
            return Err(Error::Data(format!(
                "a variogram over all directions cannot show anisotropy; choose another {}",
                option("method")
            )));
        }
        let binning = self.binning(data, specification)?;
        let bins = of_residuals(data, &binning)?;
        let (size, q) = (specification.free().len(), data.rank());
        if bins.len() <= size {
            return Err(Error::Data(format!(
                "only {} bins hold pairs, for {size} parameters; raise {} or {}",
                bins.len(),
                option("bins"),
                option("max_distance")
            )));
        }
        let limits = specification.limits(data.residual_variance(), data.sites().diameter());
        let mut criterion = Criterion {
            bins: &bins,
            lags: lags_of(&bins, data.sites())?,
            specification,
            limits,
            heights: Default::default(),
            slopes: Default::default(),
        };
        let start = specification
            .coordinates(&StartingVariogram::of_nearby_pairs(data).guess(specification)?);
        let outcome = maximise(&mut criterion, start, TOLERANCE).ok_or(Error::Singular)?;
        let covariance = specification.covariance(&outcome.point.at);

        // To first order the estimate is a linear function of the bins, and β one of the data.
        let inverse =
            pseudo_inverse(criterion.curvature().view(), 1e-12).map_err(|_| Error::Singular)?;
        let by_bin =
            inverse.dot(&(&criterion.slopes.t() * &(criterion.pairs() / &criterion.heights * 0.5)));
        let errors = data.simulate(&covariance, REPLICATES, seed)?;
        let (design, counts) = (
            data.columns().slice_move(s![.., ..q]),
            ArrayView1::from(data.counts()).insert_axis(Axis(1)),
        );
        let shifts = multiply(errors.t(), (&design * &counts).view());
        let residuals = errors - multiply(design, shifts.t());
        let simulated = semivariances(data.sites(), &binning, &bins, &residuals)?;
        let mut variance = Array2::zeros((q + size, q + size));
        variance.slice_mut(s![..q, ..q]).assign(&mean_square(&shifts));
        let centred = &simulated - &simulated.sum_axis(Axis(0)) / REPLICATES as f64;
        variance.slice_mut(s![q.., q..]).assign(&mean_square(&centred.dot(&by_bin.t())));

        let status =
            if outcome.stop == Stop::Converged { Status::Converged } else { Status::NotConverged };
        let mut fit = ApproximateFit::new(
            data,
            specification,
            (&Array1::zeros(q), covariance),
            &variance,
            status,
        )?;
        fit.block.iterations = outcome.steps;
        Ok(fit)
    }
}

fn of_residuals(data: &GaussianData, binning: &Binning) -> Result<Vec<Bin>, Error> {
    // A mean of several rows has less than the nugget's variance, which the rows themselves estimate.
    let excess: Array1<f64> =
        data.counts().iter().map(|count| data.pure_error() * (count.recip() - 1.0)).collect();
    binning.variogram(data.sites(), data.columns().column(data.rank()), excess.view())
}

/// A row of the semivariances of some `bins` for each column of `residuals`, from an even share of
/// the pairs of a crowded bin.
fn semivariances(
    sites: &Sites,
    binning: &Binning,
    bins: &[Bin],
    residuals: &Array2<f64>,
) -> Result<Array2<f64>, Error> {
    let mut places = vec![0; binning.len()];
    for (place, bin) in bins.iter().enumerate() {
        places[binning.number([bin.distance, bin.lag.unwrap_or(0.0)])] = place;
    }
    let kept = SIMULATED_PAIRS.max(sites.len() as f64);
    let keep = |i: usize, j: usize, number: usize| {
        let chance =
            (i as f64 * 0.754_877_666_246_692_7 + j as f64 * 0.569_840_290_998_053_2).fract();
        chance * (bins[places[number]].pairs as f64) < kept
    };
    let place = |(i, j): (usize, usize)| (i, j, places[binning.number(separation(sites, i, j))]);
    let pairs: Vec<_> = binning.pairs(sites, keep)?.into_iter().map(place).collect();
    let one = |k: usize| {
        let (values, mut sums) = (residuals.column(k).to_vec(), vec![(0.0, 0.0); bins.len()]);
        pairs.iter().for_each(|&(i, j, bin)| {
            sums[bin] = (sums[bin].0 + (values[i] - values[j]).powi(2), sums[bin].1 + 2.0)
        });
        sums.into_iter().map(|(squares, count): (f64, f64)| squares / count.max(2.0))
    };
    let values = (0..residuals.ncols()).into_par_iter().flat_map_iter(one).collect();
    Ok(Array2::from_shape_vec((residuals.ncols(), bins.len()), values).expect("a row a data set"))
}
