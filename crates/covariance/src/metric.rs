//! Coordinates in which the nearest sites are the most correlated.

use std::borrow::Cow;

use farmer_spatial::Sites;

use crate::{Covariance, Structure};

/// The parameters of a metric are rounded to this, so that rounding error in an estimate cannot
/// change which sites are neighbours.
const GRAIN: f64 = 1.0 / 32.0;

/// A stretching of the first two axes that undoes a geometric anisotropy. The default does nothing.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Metric {
    anisotropy: [f64; 2],
}

impl Covariance {
    /// The metric of its anisotropy. Nested structures count by how much their semivariance rises
    /// among neighbouring `sites`. A very long one has then little say, nor has a very short one.
    pub fn metric(&self, sites: &Sites) -> Metric {
        if !self.is_anisotropic() {
            return Metric::default();
        }
        let weight = |own: &Structure| match self.structures.len() {
            1 => own.variance,
            _ => rise_among_neighbours(own, sites),
        };
        let weights: Vec<f64> = self.structures.iter().map(weight).collect();
        let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let in_space =
            self.structures.iter().zip(weights).filter(|(own, _)| !own.kernel.has_time());
        let mean = |k: usize| -> f64 {
            in_space.clone().map(|(own, weight)| weight * own.anisotropy[k]).sum::<f64>() / total
        };
        Metric { anisotropy: [0, 1].map(|k| (mean(k) / GRAIN).round() * GRAIN) }
    }
}

/// The rise of a structure's semivariance from one spacing of the sites to four, were they spread
/// evenly over a square and the structure isotropic.
fn rise_among_neighbours(structure: &Structure, sites: &Sites) -> f64 {
    let spacing = sites.places().diameter() / (2.0 * sites.len().max(1) as f64).sqrt();
    let alone = Covariance::new(Structure { anisotropy: [0.0; 2], ..structure.clone() }, 0.0);
    (alone.semivariance(4.0 * spacing) - alone.semivariance(spacing)).max(0.0)
}

impl Metric {
    /// The sites in these coordinates.
    pub fn apply<'a>(&self, sites: &'a Sites) -> Cow<'a, Sites> {
        if *self == Self::default() || sites.spatial_dimension() < 2 {
            return Cow::Borrowed(sites);
        }
        let [[a, b], [_, d]] = self.matrix(1.0);
        Cow::Owned(sites.transformed(|point| {
            (point[0], point[1]) = (a * point[0] + b * point[1], b * point[0] + d * point[1]);
        }))
    }

    /// The ratio of the longest range to the shortest that remains, when a field of this metric is
    /// seen in the coordinates of `other`.
    pub fn ratio_in(&self, other: &Self) -> f64 {
        let (own, back) = (self.matrix(2.0), other.matrix(-2.0));
        let products = own.as_flattened().iter().zip(back.as_flattened()).map(|(a, b)| a * b);
        (products.sum::<f64>() / 2.0).max(1.0).acosh().exp()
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
            assert_eq!(nested.metric(&sites), Metric { anisotropy: [1.0, -0.5] }, "{range}");
        }
    }

    #[test]
    fn ratios_along_one_axis_divide_and_those_across_it_multiply() {
        let [one, longer, across] = [1.0, 1.5, -0.5].map(|cos| Metric { anisotropy: [cos, 0.0] });
        assert!((one.ratio_in(&Metric::default()) - 1f64.exp()).abs() < 1e-12);
        assert!((one.ratio_in(&longer) - 0.5f64.exp()).abs() < 1e-12);
        assert!((one.ratio_in(&across) - 1.5f64.exp()).abs() < 1e-12);
    }
}
