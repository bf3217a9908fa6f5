//! The kernels of a lag in space, whose range may depend on its direction.

use farmer_linalg::lanes::Lanes;

use crate::kernel::{CHUNK, Terms};
use crate::term::{Term, chunk, chunk_mut, write_each};
use crate::{JITTER, Lags, Parameter, Structure};

/// Geometric anisotropy. With (c, s) its parameters and r their norm, the squared lag is
/// h² + (cosh r − 1)(x² + y²) − (sinh r / r)(c(x² − y²) + 2sxy) + ((φ/φ_z)² − 1)z².
#[derive(Debug, Clone, Copy)]
struct Stretch {
    cos: f64,
    sin: f64,
    cosh_less_one: f64,
    sinhc: f64,
    /// The derivative of sinh r / r, over r.
    bend: f64,
    /// (φ/φ_z)².
    vertical: f64,
}

/// The coefficients of x², xy and y².
#[derive(Clone, Copy)]
struct Quadratic {
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Quadratic {
    #[inline(always)]
    fn at(self, x: f64, y: f64) -> f64 {
        x * (self.xx * x + self.xy * y) + self.yy * y * y
    }
}

impl Stretch {
    fn new(structure: &Structure) -> Self {
        let [cos, sin] = structure.anisotropy;
        let r = cos.hypot(sin);
        let sinhc = if r > 0.0 { r.sinh() / r } else { 1.0 };
        let bend = if r > 0.01 { (r.cosh() - sinhc) / (r * r) } else { 1.0 / 3.0 + r * r / 30.0 };
        let vertical = structure.vertical_range.map_or(1.0, |own| (structure.range / own).powi(2));
        Self { cos, sin, cosh_less_one: r.cosh() - 1.0, sinhc, bend, vertical }
    }

    /// What the first two axes add to the squared lag.
    fn in_plane(self) -> Quadratic {
        let Self { cos, sin, cosh_less_one, sinhc, .. } = self;
        let skew = sinhc * cos;
        Quadratic { xx: cosh_less_one - skew, xy: -2.0 * sinhc * sin, yy: cosh_less_one + skew }
    }

    /// Its derivative by c, or else by s.
    fn slope_in_plane(self, is_by_cos: bool) -> Quadratic {
        let Self { cos, sin, sinhc, bend, .. } = self;
        let (own, by_cos) = if is_by_cos { (cos, 1.0) } else { (sin, 0.0) };
        let skew = bend * own * cos + sinhc * by_cos;
        let xy = -2.0 * (bend * own * sin + sinhc * (1.0 - by_cos));
        Quadratic { xx: sinhc * own - skew, xy, yy: sinhc * own + skew }
    }
}

/// Writes one chunk of a term's covariances to `terms.value`, and of its wanted derivatives to their
/// places.
#[inline(always)]
pub(crate) fn fill(
    term: &Term,
    lags: &Lags,
    index: usize,
    terms: &mut Terms,
    derivatives: &mut [Vec<Lanes>],
) {
    let Structure { variance, range, vertical_range, .. } = term.structure;
    let distance = chunk(&lags.distance, index);
    let per_range = range.recip();
    let stretch = term.is_directional.then(|| Stretch::new(&term.structure));
    let along = |axis: usize| stretch.map_or(distance, |_| chunk(&lags.along[axis], index));
    let (x, y, z) = (along(0), along(1), along(2));

    let [mut scaled, mut squares] = [[0.0; CHUNK]; 2];
    if let Some(stretch) = stretch {
        let (in_plane, zz) = (stretch.in_plane(), stretch.vertical - 1.0);
        write_each!(squares, |i| {
            (distance[i] * distance[i] + in_plane.at(x[i], y[i]) + zz * z[i] * z[i]).abs()
        });
        write_each!(scaled, |i| squares[i].sqrt() * per_range);
    } else {
        write_each!(scaled, |i| distance[i] * per_range);
    }
    term.correlation.fill(&scaled, terms);
    write_each!(terms.value, |i| {
        variance * if distance[i] == 0.0 { 1.0 + JITTER } else { terms.value[i] }
    });

    let Terms { value, slope, by_smoothness } = &*terms;
    for &(place, parameter) in &term.derivatives {
        let out = chunk_mut(&mut derivatives[place], index);
        let share = |part: f64, i: usize| part / (squares[i] + f64::MIN_POSITIVE);
        match (parameter, stretch) {
            (Parameter::Variance(_), _) => *out = *value,
            (Parameter::Range(_), Some(Stretch { vertical, .. })) if vertical_range.is_some() => {
                write_each!(out, |i| variance * slope[i] * (share(vertical * z[i] * z[i], i) - 1.0))
            }
            (Parameter::Range(_), _) => write_each!(out, |i| -variance * slope[i]),
            (Parameter::VerticalRange(_), Some(Stretch { vertical, .. })) => {
                write_each!(out, |i| -variance * slope[i] * share(vertical * z[i] * z[i], i))
            }
            (Parameter::Smoothness(_), _) => write_each!(out, |i| variance * by_smoothness[i]),
            (Parameter::AnisoCos(_) | Parameter::AnisoSin(_), Some(stretch)) => {
                let change = stretch.slope_in_plane(matches!(parameter, Parameter::AnisoCos(_)));
                write_each!(out, |i| 0.5 * variance * slope[i] * share(change.at(x[i], y[i]), i))
            }
            _ => out.fill(0.0),
        }
    }
}
