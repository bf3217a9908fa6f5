//! One structure, made ready to fill a chunk of covariances and of their derivatives.

use std::sync::Arc;

use farmer_linalg::lanes::{Lanes, flat, flat_mut};
use farmer_spatial::Scaled;

use crate::kernel::{CHUNK, Correlation};
use crate::{Covariance, Parameter, Structure};

#[derive(Debug, Clone)]
pub(crate) struct Term {
    pub structure: Structure,
    pub correlation: Arc<dyn Correlation>,
    /// Its wanted derivatives, each with its place in the output.
    pub derivatives: Vec<(usize, Parameter)>,
    /// Whether it or a derivative depends on the direction of a lag.
    pub is_directional: bool,
    /// For a varying coefficient, which of the sites' multipliers is its covariate.
    pub multiplier: Option<usize>,
    /// Whether it is a field, and nested in no earlier one.
    is_first: bool,
}

impl Term {
    /// Structure `k` of a model, with those of the `wanted` parameters that are its own.
    pub fn new(covariance: &Covariance, k: usize, wanted: &[Parameter]) -> Self {
        let structure = &covariance.structures[k];
        let own = wanted.iter().copied().enumerate().filter(|(_, p)| p.structure() == Some(k));
        let by_smoothness = wanted.contains(&Parameter::Smoothness(k));
        let correlation = structure.kernel.definition().correlation;
        let earlier = covariance.structures[..k].iter().filter(|own| own.varying.is_some());
        Self {
            structure: structure.clone(),
            correlation: correlation(structure.smoothness, by_smoothness),
            derivatives: own.collect(),
            is_directional: structure.is_directional()
                || wanted.contains(&Parameter::AnisoCos(k))
                || wanted.contains(&Parameter::AnisoSin(k)),
            multiplier: structure.varying.as_ref().map(|_| earlier.count()),
            is_first: covariance.is_scaled(k, Scaled::First),
        }
    }

    /// Whether it follows the scales of some sites.
    pub fn follows(&self, scaled: Option<Scaled>) -> bool {
        match scaled {
            None => false,
            Some(Scaled::Every) => self.multiplier.is_none(),
            Some(Scaled::First) => self.is_first,
        }
    }
}

#[inline(always)]
pub(crate) fn chunk(values: &[Lanes], index: usize) -> &[f64; CHUNK] {
    &flat(values).as_chunks().0[index]
}

#[inline(always)]
pub(crate) fn chunk_mut(values: &mut [Lanes], index: usize) -> &mut [f64; CHUNK] {
    &mut flat_mut(values).as_chunks_mut().0[index]
}

/// Sets each entry `i` of a chunk to an expression, in a loop that the compiler can vectorise.
macro_rules! write_each {
    ($out:expr, |$i:ident| $value:expr) => {
        for $i in 0..CHUNK {
            $out[$i] = $value;
        }
    };
}
pub(crate) use write_each;
