//! The surfaces that were learnt, and their values anywhere.

use farmer_spatial::{Partition, Scaled, Sites};
use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::knots::{Knots, NEAREST, stretched};
use crate::pair::sum;

/// No variance is further from its common value than this, in its logarithm: a factor of 10,000.
pub(crate) const FURTHEST: f64 = 9.2;
/// Each level of knots has this many times fewer than the one before.
const COARSENING: usize = 4;
/// Fewer are not worth sharing out.
pub(crate) const PLACES_FOR_A_THREAD: usize = 512;

/// How the sill and the nugget vary over the map. Each is its common value times a factor, whose mean
/// over the locations is one.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Nonstationary {
    /// The factor of the field's variance, unless that is constant.
    pub sill: Option<Variation>,
    /// That of the nugget, likewise.
    pub nugget: Option<Variation>,
    /// The nested fields that have the sill's factor.
    #[doc(hidden)]
    #[serde(default)]
    pub scaled: Scaled,
    /// The log-likelihood that variation gains over none, with the surfaces integrated out.
    pub gain: f64,
    /// The number of parameters that the surfaces are worth.
    pub effective_parameters: f64,
    /// By how much the log-likelihood falls when they are integrated out, and not taken as known.
    pub cost: f64,
    /// The coordinates of each knot, in the space of the sites.
    pub(crate) knots: Vec<Vec<f64>>,
    /// The factor of any third coordinate there.
    pub(crate) stretch: f64,
}

/// The factor of one variance.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Variation {
    /// It is below this at 5% of the locations.
    pub lower: f64,
    /// It is above this at 5% of them.
    pub upper: f64,
    /// Its logarithm at each knot.
    pub(crate) logarithms: Vec<f64>,
    /// The variance of the error of each of those, and that far from the data.
    pub(crate) variances: Vec<f64>,
    pub(crate) far_variance: f64,
}

/// One of the two variances.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Variance {
    /// That of the field.
    Sill,
    /// That of the errors.
    Nugget,
}

impl Nonstationary {
    /// Whether either is anything but constant.
    pub fn varies(&self) -> bool {
        self.sill.is_some() || self.nugget.is_some()
    }

    /// The number of the parameters of their prior: a range, and a variance each and a correlation.
    #[doc(hidden)]
    pub fn prior_parameters(&self) -> usize {
        2 * self.sill.iter().chain(&self.nugget).count()
    }

    /// Makes ready to give the factors at sites with so many `axes` of space. `None` if nothing
    /// varies, or if the parts do not go together, as those from a file may not.
    #[doc(hidden)]
    pub fn surfaces(&self, axes: usize) -> Option<Surfaces<'_>> {
        let count = self.knots.len();
        let is_variance = |value: &f64| (0.0..FURTHEST.powi(2)).contains(value);
        let is_whole = |own: &Variation| {
            [own.logarithms.len(), own.variances.len()] == [count; 2]
                && own.logarithms.iter().all(|value| value.abs() <= FURTHEST)
                && own.variances.iter().chain([&own.far_variance]).all(is_variance)
        };
        let is_sound = count > NEAREST
            && self.knots.iter().all(|knot| knot.len() == axes)
            && self.sill.iter().chain(&self.nugget).all(is_whole)
            && self.stretch > 0.0;
        if !(self.varies() && is_sound) {
            return None;
        }
        let points = Array2::from_shape_vec((count, axes), self.knots.concat()).ok()?;
        Surfaces::new(self, Sites::new(points).ok()?)
    }

    /// Those of a variance that is constant are zero.
    fn each(&self, values: impl Fn(&Variation) -> [f64; 2]) -> Values {
        [&self.sill, &self.nugget].map(|own| own.as_ref().map_or([0.0; 2], &values))
    }
}

/// The factors of the sill and of the nugget, ready for any number of sites.
///
/// Among the data a factor comes from the nearest knots. In a gap it is the mean over ever wider
/// regions, and in the end it is one.
#[derive(Debug)]
pub struct Surfaces<'a> {
    learnt: &'a Nonstationary,
    /// The knots themselves, and then ever fewer.
    levels: Vec<Level>,
}

/// For the sill and then for the nugget, the logarithm of the factor and the variance of its error.
type Values = [[f64; 2]; 2];

#[derive(Debug)]
struct Level {
    knots: Knots,
    values: Vec<Values>,
}

impl<'a> Surfaces<'a> {
    fn new(learnt: &'a Nonstationary, points: Sites) -> Option<Self> {
        let pooled = |members: &[usize]| learnt.each(|own| own.pooled(members));
        let values = (0..points.len()).map(|knot| pooled(&[knot])).collect();
        let mut levels = vec![Level { knots: Knots::new(points.clone()), values }];
        let mut count = points.len() / COARSENING;
        while count > NEAREST {
            let regions = Partition::kd(&points, count).ok()?;
            levels.push(Level {
                knots: Knots::new(Sites::new(regions.centroids().to_owned()).ok()?),
                values: (0..count).map(|region| pooled(regions.rows(region))).collect(),
            });
            count /= COARSENING;
        }
        Some(Self { learnt, levels })
    }

    /// The sites, with their scales and their nugget factors.
    pub fn apply(&self, sites: &Sites) -> Sites {
        let Nonstationary { sill, nugget, scaled, .. } = self.learnt;
        let logarithms = self.map(sites, |values| values.map(|[logarithm, _]| logarithm));
        let scales = logarithms.iter().filter(|_| sill.is_some()).map(|own| (0.5 * own[0]).exp());
        let factors = logarithms.iter().filter(|_| nugget.is_some()).map(|own| own[1].exp());
        sites.clone().with_scales(scales.collect(), factors.collect()).scaling(*scaled)
    }

    /// The nested fields that have the sill's factor.
    pub fn scaled(&self) -> Scaled {
        self.learnt.scaled
    }

    /// At each site, the logarithm of one factor and the variance of its error.
    pub fn logarithms(&self, variance: Variance, sites: &Sites) -> Vec<[f64; 2]> {
        self.map(sites, |[sill, nugget]| if variance == Variance::Sill { sill } else { nugget })
    }

    /// What to `keep` of the values at each site, whatever its time.
    fn map(&self, sites: &Sites, keep: impl Fn(Values) -> [f64; 2] + Sync) -> Vec<[f64; 2]> {
        let places = stretched(sites, self.learnt.stretch);
        let all = (0..places.len()).into_par_iter().with_min_len(PLACES_FOR_A_THREAD);
        all.map_init(Vec::new, |nearest, own| keep(self.at(places.point(own), nearest))).collect()
    }

    fn at(&self, place: &[f64], nearest: &mut Vec<u32>) -> Values {
        let (mut found, mut left) = (Values::default(), 1.0);
        for Level { knots, values } in &self.levels {
            let weights = knots.weights(place, nearest);
            let share = left * knots.say(place, &weights);
            let own = [0, 1].map(|a| [0, 1].map(|b| weights.mean(|knot| values[knot][a][b])));
            found = sum(found, share, own);
            left -= share;
            if left == 0.0 {
                break;
            }
        }
        sum(found, left, self.learnt.each(|own| [0.0, own.far_variance]))
    }
}

impl Variation {
    /// The logarithm of the mean factor of some knots, and the variance of its error at any one.
    fn pooled(&self, knots: &[usize]) -> [f64; 2] {
        let mean = |value: &dyn Fn(usize) -> f64| {
            knots.iter().map(|&knot| value(knot)).sum::<f64>() / knots.len() as f64
        };
        let centre = mean(&|knot| self.logarithms[knot]);
        let variance =
            mean(&|knot| self.variances[knot] + (self.logarithms[knot] - centre).powi(2));
        [mean(&|knot| self.logarithms[knot].exp()).ln(), variance]
    }
}
