//! Covariances and their derivatives at a list of lags.

use farmer_linalg::Cholesky;
use farmer_linalg::lanes::{Lanes, flat, flat_mut, vectorised};
use farmer_spatial::Sites;
use pulp::{Arch, Simd, WithSimd};

use crate::kernel::{CHUNK, Plain, Terms};
use crate::term::{Term, chunk, chunk_mut};
use crate::{Covariance, Error, JITTER, Lags, Parameter, space, spacetime};

/// A [`Covariance`] made ready to fill matrices, with SIMD chosen at run time.
#[derive(Debug, Clone)]
pub struct Evaluator {
    terms: Vec<Term>,
    wanted: usize,
}

impl Evaluator {
    /// Prepares the spatial part of `covariance`, and its derivatives by the `wanted` parameters on
    /// their working scale. The nugget is no function of the lag: it is the caller's to add.
    pub fn new(covariance: &Covariance, wanted: &[Parameter]) -> Result<Self, Error> {
        covariance.validate()?;
        let terms = (0..covariance.structures.len()).map(|k| Term::new(covariance, k, wanted));
        Ok(Self { terms: terms.collect(), wanted: wanted.len() })
    }

    /// Whether the lags must carry their direction.
    pub fn is_directional(&self) -> bool {
        self.terms.iter().any(|term| term.is_directional)
    }

    /// Writes the covariance at each lag to `values`, and one list for each wanted parameter to
    /// `derivatives`. Both are resized, and padded as the lags are.
    ///
    /// # Panics
    /// If the model [is directional](Self::is_directional) and the lags are not.
    pub fn fill(&self, lags: &Lags, values: &mut Vec<Lanes>, derivatives: &mut Vec<Vec<Lanes>>) {
        farmer_linalg::interrupt::checkpoint();
        derivatives.resize(self.wanted, vec![]);
        for out in derivatives.iter_mut().chain([&mut *values]) {
            out.resize(lags.distance.len(), Lanes::default());
        }
        let Some(term) = self.plain_term() else {
            return Arch::new().dispatch(Fill { evaluator: self, lags, values, derivatives });
        };
        term.correlation.fill_plain(Plain {
            variance: term.structure.variance,
            range: term.structure.range,
            at_zero: 1.0 + JITTER,
            distances: flat(&lags.distance),
            values: flat_mut(values),
            by_range: derivatives.first_mut().map(|out| flat_mut(out)),
        });
        let Some(scales) = lags.scales(term) else { return };
        for out in derivatives.iter_mut().chain([values]) {
            vectorised(
                #[inline(always)]
                || out.iter_mut().zip(scales).for_each(|(out, &scale)| *out *= scale),
            );
        }
    }

    /// Its one term, if that is [`Plain`].
    fn plain_term(&self) -> Option<&Term> {
        let [term] = &self.terms[..] else { return None };
        let wants_little = self.wanted == 0
            || (self.wanted == 1 && term.derivatives == [(0, Parameter::Range(0))]);
        let is_of_distance = !(term.is_directional || term.structure.kernel.has_time());
        (wants_little && is_of_distance && term.multiplier.is_none()).then_some(term)
    }

    /// The dense Cholesky factor of the covariance among `sites`, with `noise(site)` on the
    /// diagonal.
    pub fn cholesky(&self, sites: &Sites, noise: impl Fn(usize) -> f64) -> Result<Cholesky, Error> {
        let (mut factor, mut lags, mut values) = (Cholesky::default(), Lags::default(), vec![]);
        // A column at a time, so that the factor is the only large allocation.
        let outcome = factor.refactor(sites.len(), |j, column| {
            lags.around_target(sites, j, sites, j, self.is_directional());
            self.fill(&lags, &mut values, &mut vec![]);
            column.copy_from_slice(&flat(&values)[..column.len()]);
            column[0] += noise(j);
        });
        match outcome {
            Ok(()) => Ok(factor),
            Err(farmer_linalg::Error::OutOfMemory) => Err(Error::TooLarge(sites.len())),
            Err(_) => Err(Error::Singular),
        }
    }

    /// The variance at one of some `sites`, which depends on its multipliers and its scale.
    pub fn variance_at(&self, sites: &Sites, site: usize) -> f64 {
        let factor = |term: &Term| match term.multiplier {
            Some(multiplier) => sites.multipliers()[[site, multiplier]],
            None if term.follows(sites.scaled()) => sites.scale(site),
            None => 1.0,
        };
        let variance = |term: &Term| term.structure.variance * factor(term).powi(2);
        self.terms.iter().map(|term| variance(term) * (1.0 + JITTER)).sum()
    }

    /// The covariance at these distances along the first axis, without any varying coefficient.
    pub fn at(&self, distances: &[f64]) -> Vec<f64> {
        let (mut lags, mut values) = (Lags::default(), vec![]);
        lags.along_first_axis(distances);
        self.fill(&lags, &mut values, &mut vec![]);
        flat(&values)[..distances.len()].to_vec()
    }
}

struct Fill<'a> {
    evaluator: &'a Evaluator,
    lags: &'a Lags,
    values: &'a mut [Lanes],
    derivatives: &'a mut [Vec<Lanes>],
}

impl WithSimd for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { evaluator, lags, values, derivatives } = self;
        let mut terms = Terms::ZERO;
        for (index, values) in flat_mut(values).as_chunks_mut::<CHUNK>().0.iter_mut().enumerate() {
            for (k, term) in evaluator.terms.iter().enumerate() {
                if term.structure.kernel.has_time() {
                    spacetime::fill::<S>(term, lags, index, &mut terms, derivatives);
                } else {
                    space::fill(term, lags, index, &mut terms, derivatives);
                }
                let products = match term.multiplier.map(|own| lags.products.get(own)) {
                    Some(Some(own)) => Some(chunk(own, index)),
                    // Lags that are not between sites are those of the field alone.
                    Some(None) => Some(&[0.0; CHUNK]),
                    None => lags.scales(term).map(|own| chunk(own, index)),
                };
                if let Some(products) = products {
                    multiply(&mut terms.value, products);
                    for &(place, _) in &term.derivatives {
                        multiply(chunk_mut(&mut derivatives[place], index), products);
                    }
                }
                for i in 0..CHUNK {
                    values[i] = terms.value[i] + if k == 0 { 0.0 } else { values[i] };
                }
            }
        }
    }
}

#[inline(always)]
fn multiply(values: &mut [f64; CHUNK], factors: &[f64; CHUNK]) {
    for i in 0..CHUNK {
        values[i] *= factors[i];
    }
}
