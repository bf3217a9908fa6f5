//! From the formula of a kernel to a loop in the best instructions that the processor has.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;

use pulp::{Arch, Scalar, Simd, WithSimd};

/// How many values are worked on at a time: few enough to stay in the first-level cache.
pub(crate) const CHUNK: usize = 128;

/// So many are computed side by side, for one register of them would mostly wait on its own results.
const ABREAST: usize = 16;

/// The formula of a kernel at one smoothness.
pub(super) trait Shape: Debug + Send + Sync + RefUnwindSafe {
    /// Whether the derivative by the smoothness is computed.
    const BY_SMOOTHNESS: bool = false;

    /// ρ(u), ∂ρ/∂log u and ∂ρ/∂log κ.
    ///
    /// To compile to SIMD, it must be `#[inline(always)]`, and take its exponentials and
    /// logarithms from [`crate::elementary`].
    fn at<S: Simd>(&self, u: f64) -> [f64; 3];
}

/// ρ(u), ∂ρ/∂log u and ∂ρ/∂log κ for a chunk of scaled distances.
#[repr(align(64))]
pub(crate) struct Terms {
    pub(crate) value: [f64; CHUNK],
    pub(crate) slope: [f64; CHUNK],
    pub(crate) by_smoothness: [f64; CHUNK],
}

impl Terms {
    pub(crate) const ZERO: Self =
        Self { value: [0.0; CHUNK], slope: [0.0; CHUNK], by_smoothness: [0.0; CHUNK] };
}

/// One isotropic structure, of which no derivative is wanted but perhaps that by log φ.
pub(crate) struct Plain<'a> {
    pub(crate) variance: f64,
    pub(crate) range: f64,
    /// The correlation at a distance of zero.
    pub(crate) at_zero: f64,
    pub(crate) distances: &'a [f64],
    pub(crate) values: &'a mut [f64],
    pub(crate) by_range: Option<&'a mut [f64]>,
}

/// Any [`Shape`], chosen at run time.
pub(crate) trait Correlation: Debug + Send + Sync + RefUnwindSafe {
    /// ρ at one scaled distance.
    fn value(&self, u: f64) -> f64;

    /// The terms of a chunk of scaled distances.
    fn fill(&self, scaled: &[f64; CHUNK], terms: &mut Terms);

    /// All the work of the commonest model, in one sweep.
    fn fill_plain(&self, plain: Plain);
}

impl<T: Shape> Correlation for T {
    fn value(&self, u: f64) -> f64 {
        self.at::<Scalar>(u)[0]
    }

    fn fill(&self, scaled: &[f64; CHUNK], terms: &mut Terms) {
        Arch::new().dispatch(Fill { shape: self, scaled, terms });
    }

    fn fill_plain(&self, plain: Plain) {
        Arch::new().dispatch(FillPlain { shape: self, plain });
    }
}

struct FillPlain<'a, T> {
    shape: &'a T,
    plain: Plain<'a>,
}

impl<T: Shape> WithSimd for FillPlain<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Plain { variance, range, at_zero, distances, values, by_range } = self.plain;
        let per_range = range.recip();
        let covariance = |distance: f64, correlation: f64| {
            variance * if distance == 0.0 { at_zero } else { correlation }
        };
        let Some(by_range) = by_range else {
            for (&distance, value) in distances.iter().zip(values) {
                *value = covariance(distance, self.shape.at::<S>(distance * per_range)[0]);
            }
            return;
        };
        let outputs = values.as_chunks_mut().0.iter_mut().zip(by_range.as_chunks_mut().0);
        for (&distances, (values, by_range)) in
            distances.as_chunks::<ABREAST>().0.iter().zip(outputs)
        {
            let (mut own, mut slopes) = ([0.0; ABREAST], [0.0; ABREAST]);
            for k in 0..ABREAST {
                let [correlation, slope, _] = self.shape.at::<S>(distances[k] * per_range);
                own[k] = covariance(distances[k], correlation);
                slopes[k] = -variance * slope;
            }
            (*values, *by_range) = (own, slopes);
        }
    }
}

struct Fill<'a, T> {
    shape: &'a T,
    scaled: &'a [f64; CHUNK],
    terms: &'a mut Terms,
}

impl<T: Shape> WithSimd for Fill<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        fill::<S, T>(self.shape, self.scaled, self.terms);
    }
}

/// As separate arguments, the input and the output are known not to overlap.
#[inline(always)]
fn fill<S: Simd, T: Shape>(shape: &T, scaled: &[f64; CHUNK], terms: &mut Terms) {
    for i in 0..CHUNK {
        let [value, slope, by_smoothness] = shape.at::<S>(scaled[i]);
        terms.value[i] = value;
        terms.slope[i] = slope;
        if T::BY_SMOOTHNESS {
            terms.by_smoothness[i] = by_smoothness;
        }
    }
}
