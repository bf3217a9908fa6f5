//! Covariances and their derivatives at a list of lags.

use std::sync::Arc;

use farmer_linalg::Cholesky;
use farmer_linalg::lanes::{Lanes, flat, flat_mut};
use farmer_spatial::Sites;
use pulp::{Arch, Simd, WithSimd};

use crate::kernel::{CHUNK, Correlation, Plain, Terms};
use crate::{Covariance, Error, JITTER, Lags, Parameter, Structure};

/// A [`Covariance`] made ready to fill matrices, with SIMD chosen at run time.
#[derive(Debug, Clone)]
pub struct Evaluator {
    terms: Vec<Term>,
    wanted: usize,
}

#[derive(Debug, Clone)]
struct Term {
    structure: Structure,
    correlation: Arc<dyn Correlation>,
    /// This term's wanted derivatives, each with its place in the output.
    derivatives: Vec<(usize, Parameter)>,
    stretch: Option<Stretch>,
}

/// Geometric anisotropy. With (c, s) its parameters and r their norm, the squared lag is
/// h² + (cosh r − 1)(x² + y²) − (sinh r / r)(c(x² − y²) + 2sxy).
#[derive(Debug, Clone, Copy)]
struct Stretch {
    cosh_less_one: f64,
    sinhc: f64,
    /// The derivative of sinh r / r, over r.
    bend: f64,
}

impl Stretch {
    fn new([cos, sin]: [f64; 2]) -> Self {
        let r = cos.hypot(sin);
        let sinhc = if r > 0.0 { r.sinh() / r } else { 1.0 };
        let bend = if r > 0.01 { (r.cosh() - sinhc) / (r * r) } else { 1.0 / 3.0 + r * r / 30.0 };
        Self { cosh_less_one: r.cosh() - 1.0, sinhc, bend }
    }
}

impl Evaluator {
    /// Prepares the spatial part of `covariance`, and its derivatives by the `wanted` parameters on
    /// their working scale. The nugget is no function of the lag: it is the caller's to add.
    pub fn new(covariance: &Covariance, wanted: &[Parameter]) -> Result<Self, Error> {
        covariance.validate()?;
        let terms = covariance.structures.iter().enumerate().map(|(k, structure)| {
            let own = wanted.iter().copied().enumerate().filter(|(_, p)| p.structure() == Some(k));
            let directional = structure.anisotropy != [0.0; 2]
                || wanted.contains(&Parameter::AnisoCos(k))
                || wanted.contains(&Parameter::AnisoSin(k));
            let by_smoothness = wanted.contains(&Parameter::Smoothness(k));
            let correlation = structure.kernel.definition().correlation;
            Term {
                structure: structure.clone(),
                correlation: correlation(structure.smoothness, by_smoothness),
                derivatives: own.collect(),
                stretch: directional.then(|| Stretch::new(structure.anisotropy)),
            }
        });
        Ok(Self { terms: terms.collect(), wanted: wanted.len() })
    }

    /// Whether the lags must carry their direction.
    pub fn is_directional(&self) -> bool {
        self.terms.iter().any(|term| term.stretch.is_some())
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
        match self.plain_term() {
            Some(term) => term.correlation.fill_plain(Plain {
                variance: term.structure.variance,
                range: term.structure.range,
                at_zero: 1.0 + JITTER,
                distances: flat(&lags.distance),
                values: flat_mut(values),
                by_range: derivatives.first_mut().map(|out| flat_mut(out)),
            }),
            None => Arch::new().dispatch(Fill { evaluator: self, lags, values, derivatives }),
        }
    }

    /// Its one term, if that is [`Plain`].
    fn plain_term(&self) -> Option<&Term> {
        let [term] = &self.terms[..] else { return None };
        let wants_little = self.wanted == 0
            || (self.wanted == 1 && term.derivatives == [(0, Parameter::Range(0))]);
        (wants_little && term.stretch.is_none() && !term.structure.kernel.has_time())
            .then_some(term)
    }

    /// The dense Cholesky factor of the covariance among `sites`, with `noise(site)` on the
    /// diagonal.
    pub fn cholesky(&self, sites: &Sites, noise: impl Fn(usize) -> f64) -> Result<Cholesky, Error> {
        let (mut factor, mut lags, mut values) = (Cholesky::default(), Lags::default(), vec![]);
        // A column at a time, so that the factor is the only large allocation.
        let outcome = factor.refactor(sites.len(), |j, column| {
            lags.around(sites.point(j), sites, j, self.is_directional());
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

    /// The covariance at these distances along the first axis.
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

#[inline(always)]
fn chunk(values: &[Lanes], index: usize) -> &[f64; CHUNK] {
    &flat(values).as_chunks().0[index]
}

#[inline(always)]
fn write(out: &mut [f64; CHUNK], value: impl Fn(usize) -> f64) {
    for i in 0..CHUNK {
        out[i] = value(i);
    }
}

impl WithSimd for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        macro_rules! write_each {
            ($out:expr, |$i:ident| $value:expr) => {
                write(
                    $out,
                    #[inline(always)]
                    |$i| $value,
                )
            };
        }
        let (mut terms, mut scaled, mut squares) = (Terms::ZERO, [0.0; CHUNK], [0.0; CHUNK]);
        for (index, values) in
            flat_mut(self.values).as_chunks_mut::<CHUNK>().0.iter_mut().enumerate()
        {
            let distance = chunk(&self.lags.distance, index);
            for (k, term) in self.evaluator.terms.iter().enumerate() {
                if term.structure.kernel.has_time() {
                    let wanted = (&term.derivatives[..], &mut *self.derivatives);
                    crate::spacetime::fill::<S>(
                        (&term.structure, &*term.correlation),
                        (self.lags, index),
                        &mut terms,
                        wanted,
                    );
                    (0..CHUNK).for_each(|i| {
                        values[i] = terms.value[i] + if k == 0 { 0.0 } else { values[i] }
                    });
                    continue;
                }
                let Structure { variance, range, anisotropy: [cos, sin], .. } = term.structure;
                let per_range = range.recip();
                if let Some(Stretch { cosh_less_one, sinhc, .. }) = term.stretch {
                    let (x, y) =
                        (chunk(&self.lags.along[0], index), chunk(&self.lags.along[1], index));
                    let (xx, yy, xy) = (
                        cosh_less_one - sinhc * cos,
                        cosh_less_one + sinhc * cos,
                        -2.0 * sinhc * sin,
                    );
                    write_each!(&mut squares, |i| {
                        distance[i] * distance[i]
                            + x[i] * (xx * x[i] + xy * y[i])
                            + yy * y[i] * y[i]
                    });
                    write_each!(&mut scaled, |i| squares[i].abs().sqrt() * per_range);
                } else {
                    write_each!(&mut scaled, |i| distance[i] * per_range);
                }
                term.correlation.fill(&scaled, &mut terms);
                for i in 0..CHUNK {
                    terms.value[i] =
                        variance * if distance[i] == 0.0 { 1.0 + JITTER } else { terms.value[i] };
                    values[i] = terms.value[i] + if k == 0 { 0.0 } else { values[i] };
                }
                for &(place, parameter) in &term.derivatives {
                    let out = &mut flat_mut(&mut self.derivatives[place]).as_chunks_mut().0[index];
                    match (parameter, term.stretch) {
                        (Parameter::Variance(_), _) => *out = terms.value,
                        (Parameter::Range(_), _) => {
                            write_each!(out, |i| -variance * terms.slope[i])
                        }
                        (Parameter::Smoothness(_), _) => {
                            write_each!(out, |i| variance * terms.by_smoothness[i])
                        }
                        (
                            Parameter::AnisoCos(_) | Parameter::AnisoSin(_),
                            Some(Stretch { sinhc, bend, .. }),
                        ) => {
                            let (x, y) = (
                                chunk(&self.lags.along[0], index),
                                chunk(&self.lags.along[1], index),
                            );
                            let (own, by_cos) = if parameter == Parameter::AnisoCos(k) {
                                (cos, 1.0)
                            } else {
                                (sin, 0.0)
                            };
                            let skew = bend * own * cos + sinhc * by_cos;
                            let (xx, yy) = (sinhc * own - skew, sinhc * own + skew);
                            let xy = -2.0 * (bend * own * sin + sinhc * (1.0 - by_cos));
                            write_each!(out, |i| {
                                let change = x[i] * (xx * x[i] + xy * y[i]) + yy * y[i] * y[i];
                                0.5 * variance
                                    * terms.slope[i]
                                    * (change / (squares[i] + f64::MIN_POSITIVE))
                            });
                        }
                        _ => out.fill(0.0),
                    }
                }
            }
        }
    }
}
