//! Coordinates in which the nearest sites are the most correlated.

use std::borrow::Cow;

use farmer_spatial::Sites;

use crate::{Covariance, Kernel, Structure};

/// The parameters of a metric are rounded to this, so that rounding error in an estimate cannot
/// change which sites are neighbours.
const GRAIN: f64 = 1.0 / 32.0;

/// Time is stretched or shrunk by at most this factor, at which it decides everything or nothing.
const FURTHEST_IN_TIME: f64 = 1e3;

/// A stretching of the axes that undoes a geometric anisotropy. The default does nothing.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Metric {
    anisotropy: [f64; 2],
    /// The logarithms of the factors of the third axis, and of time.
    vertical: f64,
    time: f64,
}

impl Covariance {
    /// The metric of its anisotropy. Nested structures count by how much their semivariance rises
    /// among neighbouring `sites`. A very long one has then little say, nor has a very short one.
    pub fn metric(&self, sites: &Sites) -> Metric {
        if !self.is_anisotropic() {
            return Metric::default();
        }
        let weight = |own: &Structure| match self.fields().count() {
            1 => own.variance,
            _ => rise_among_neighbours(own, sites),
        };
        let weights: Vec<f64> = self.fields().map(weight).collect();
        let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let in_space = self.fields().zip(weights).filter(|(own, _)| !own.kernel.has_time());
        let mean = |value: &dyn Fn(&Structure) -> f64| {
            rounded(in_space.clone().map(|(own, weight)| weight * value(own)).sum::<f64>() / total)
        };
        Metric {
            anisotropy: [0, 1].map(|k| mean(&|own| own.anisotropy[k])),
            vertical: mean(&|own| own.vertical_range.map_or(0.0, |z| (own.range / z).ln())),
            time: 0.0,
        }
    }

    /// The metrics in which a site needs neighbours. The first is the one to order the sites in.
    ///
    /// Most models have only [one](Self::metric). Beside a field that lasts, a site needs both the
    /// other times of its own place, and other places at its own time.
    pub fn metrics(&self, sites: &Sites) -> Vec<Metric> {
        let timed = self.structures.iter().find(|own| own.kernel.has_time());
        let Some((timed, scale)) = timed.zip(sites.time_scale()) else {
            return vec![self.metric(sites)];
        };
        let in_time = |factor: f64| Metric {
            time: rounded(factor.clamp(FURTHEST_IN_TIME.recip(), FURTHEST_IN_TIME).ln()),
            ..Metric::default()
        };
        if self.has_one_speed() {
            return vec![Metric::default()];
        }
        let mut metrics = vec![in_time(timed.speed() / scale)];
        if self.structures.iter().any(|own| !own.kernel.has_time()) {
            metrics.push(in_time(0.0));
        }
        metrics
    }

    /// The same for a model that has not been fitted, whose ranges say nothing yet of how time
    /// compares with space.
    pub fn first_metrics(&self, sites: &Sites) -> Vec<Metric> {
        let mut guess = self.clone();
        for structure in guess.structures.iter_mut().filter(|own| own.time_range > 0.0) {
            structure.time_range *= structure.speed() / sites.time_scale().unwrap_or(1.0);
        }
        guess.metrics(sites)
    }

    /// Whether the nearest sites, in any metric, leave out much that others would tell. So it is where
    /// time does not enter as one more distance.
    pub fn screens_poorly(&self) -> bool {
        match &self.structures[..] {
            [only] => only.kernel == Kernel::Separable,
            several => several.iter().any(|own| own.kernel.has_time()),
        }
    }

    /// Whether one distance stands for a unit of time throughout the model. The sites themselves
    /// are then expected to have time on that scale.
    pub fn has_one_speed(&self) -> bool {
        matches!(&self.structures[..], [only] if only.time_range > 0.0)
    }
}

fn rounded(value: f64) -> f64 {
    (value / GRAIN).round() * GRAIN
}

/// The rise of a structure's semivariance from one spacing of the sites to four, were they spread
/// evenly over a square and the structure isotropic.
fn rise_among_neighbours(structure: &Structure, sites: &Sites) -> f64 {
    let spacing = sites.places().diameter() / (2.0 * sites.len().max(1) as f64).sqrt();
    let isotropic = Structure { anisotropy: [0.0; 2], vertical_range: None, ..structure.clone() };
    let alone = Covariance::new(isotropic, 0.0);
    (alone.semivariance(4.0 * spacing) - alone.semivariance(spacing)).max(0.0)
}

impl Metric {
    /// The sites in these coordinates.
    pub fn apply<'a>(&self, sites: &'a Sites) -> Cow<'a, Sites> {
        if *self == Self::default() {
            return Cow::Borrowed(sites);
        }
        let [[a, b], [_, d]] = self.matrix(1.0);
        let (vertical, time) = (self.vertical.exp(), self.time.exp());
        Cow::Owned(sites.transformed(|point| {
            let (place, times) = point.split_at_mut(sites.spatial_dimension());
            if let [x, y, heights @ ..] = place {
                (*x, *y) = (a * *x + b * *y, b * *x + d * *y);
                heights.iter_mut().for_each(|z| *z *= vertical);
            }
            times.iter_mut().for_each(|t| *t *= time);
        }))
    }

    /// The ratio of the longest range to the shortest that remains, when a field of this metric is
    /// seen in the coordinates of `other`.
    pub fn ratio_in(&self, other: &Self) -> f64 {
        let (own, back) = (self.matrix(2.0), other.matrix(-2.0));
        let products = own.as_flattened().iter().zip(back.as_flattened()).map(|(a, b)| a * b);
        let in_plane = (products.sum::<f64>() / 2.0).max(1.0).acosh();
        let beyond = (self.vertical - other.vertical).abs().max((self.time - other.time).abs());
        in_plane.max(beyond).exp()
    }

    /// The symmetric matrix of the stretching, to some power. Its determinant is one.
    fn matrix(&self, power: f64) -> [[f64; 2]; 2] {
        let [cos, sin] = self.anisotropy.map(|value| -0.5 * power * value);
        let norm = cos.hypot(sin);
        let sinhc = if norm > 0.0 { norm.sinh() / norm } else { 1.0 };
        [[norm.cosh() + sinhc * cos, sinhc * sin], [sinhc * sin, norm.cosh() - sinhc * cos]]
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, array};

    use super::*;
    use crate::Kernel;

    fn in_plane(anisotropy: [f64; 2]) -> Metric {
        Metric { anisotropy, ..Metric::default() }
    }

    fn model(anisotropy: [f64; 2]) -> Covariance {
        let structure = Structure { anisotropy, ..Structure::new(Kernel::Exponential, 1.0, 2.0) };
        Covariance::new(structure, 0.0)
    }

    #[test]
    fn in_its_metric_a_model_is_isotropic() {
        let turned = model([1.25, -2.0]);
        let sites = Sites::new(array![[0.0, 0.0, 1.0], [1.0, 0.3, 0.0], [-0.4, 0.9, 0.5]]).unwrap();
        let plain = model([0.0; 2]).matrix(&turned.metric(&sites).apply(&sites)).unwrap();
        assert!((plain - turned.matrix(&sites).unwrap()).iter().all(|error| error.abs() < 1e-12));
    }

    #[test]
    fn a_nested_model_has_the_metric_of_the_structure_that_acts_between_neighbours() {
        let grid = Array2::from_shape_fn((10_000, 2), |(i, axis)| [i / 100, i % 100][axis] as f64);
        let sites = Sites::new(grid).unwrap();
        let local = model([1.0, -0.5]);
        for range in [1e-2, 1e5] {
            let other = Structure::new(Kernel::Exponential, 5.0, range);
            let mut nested = local.clone();
            nested.structures.push(Structure { anisotropy: [-2.0, 3.0], ..other });
            assert_eq!(nested.metric(&sites), in_plane([1.0, -0.5]), "{range}");
        }
    }

    #[test]
    fn ratios_along_one_axis_divide_and_those_across_it_multiply() {
        let [one, longer, across] = [1.0, 1.5, -0.5].map(|cos| in_plane([cos, 0.0]));
        assert!((one.ratio_in(&Metric::default()) - 1f64.exp()).abs() < 1e-12);
        assert!((one.ratio_in(&longer) - 0.5f64.exp()).abs() < 1e-12);
        assert!((one.ratio_in(&across) - 1.5f64.exp()).abs() < 1e-12);
    }
}
