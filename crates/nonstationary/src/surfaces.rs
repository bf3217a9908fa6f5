//! The surfaces that were learnt, and their values anywhere.

use farmer_spatial::Sites;
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::knots::{Knots, NEAREST, Weights};

/// No variance is further from its common value than this, in its logarithm: a factor of 10,000.
pub(crate) const FURTHEST: f64 = 9.2;

/// How the sill and the nugget vary over the map. Each is its common value times a factor, whose mean
/// over the locations is one.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Nonstationary {
    /// The factor of the field's variance, unless that is constant.
    pub sill: Option<Variation>,
    /// That of the nugget, likewise.
    pub nugget: Option<Variation>,
    /// The log-likelihood that variation gains over none, with the surfaces integrated out.
    pub gain: f64,
    /// The number of parameters that the surfaces are worth.
    pub effective_parameters: f64,
    /// The coordinates of each knot, in the space of the sites.
    pub(crate) knots: Vec<Vec<f64>>,
    /// See [`Knots`].
    pub(crate) stretch: f64,
    pub(crate) reach: f64,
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
        let knots = Knots::new(Sites::new(points).ok()?, self.stretch, self.reach);
        Some(Surfaces { learnt: self, knots })
    }
}

/// The factors of the sill and of the nugget, ready for any number of sites.
#[derive(Debug)]
pub struct Surfaces<'a> {
    learnt: &'a Nonstationary,
    knots: Knots,
}

impl Surfaces<'_> {
    /// The sites, with their scales and their nugget factors.
    pub fn apply(&self, sites: &Sites) -> Sites {
        let Nonstationary { sill, nugget, .. } = self.learnt;
        let logarithms = self.knots.map(sites, |weights| {
            [sill, nugget].map(|own| own.as_ref().map_or(0.0, |own| own.logarithm(&weights)))
        });
        let scales = logarithms.iter().filter(|_| sill.is_some()).map(|own| (0.5 * own[0]).exp());
        let factors = logarithms.iter().filter(|_| nugget.is_some()).map(|own| own[1].exp());
        sites.clone().with_scales(scales.collect(), factors.collect())
    }

    /// At each site, the logarithm of one factor and the variance of its error.
    pub fn logarithms(&self, variance: Variance, sites: &Sites) -> Vec<[f64; 2]> {
        let variation = match variance {
            Variance::Sill => &self.learnt.sill,
            Variance::Nugget => &self.learnt.nugget,
        };
        let Some(own) = variation else { return vec![[0.0; 2]; sites.len()] };
        self.knots.map(sites, |weights| {
            let known = weights.mean(|knot| own.far_variance - own.variances[knot]);
            [own.logarithm(&weights), (own.far_variance - known).max(0.0)]
        })
    }
}

impl Variation {
    fn logarithm(&self, weights: &Weights) -> f64 {
        weights.mean(|knot| self.logarithms[knot])
    }
}
