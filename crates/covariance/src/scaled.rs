//! Which structures follow the [scales](farmer_spatial::Sites::with_scales) of the sites.

use farmer_spatial::Scaled;

use crate::{Covariance, Structure};

#[doc(hidden)]
impl Covariance {
    /// Whether structure `k` is among the `scaled` fields. A field that lasts is not nested in one
    /// with time, so each of those kinds has its own first.
    pub fn is_scaled(&self, k: usize, scaled: Scaled) -> bool {
        let own = &self.structures[k];
        let is_alike = |other: &Structure| other.kernel.has_time() == own.kernel.has_time();
        let is_first = !self.structures[..k].iter().any(is_alike);
        own.varying.is_none() && (scaled == Scaled::Every || is_first)
    }

    /// The number of each structure that is.
    pub fn scaled_fields(&self, scaled: Scaled) -> Vec<usize> {
        (0..self.structures.len()).filter(|&k| self.is_scaled(k, scaled)).collect()
    }

    /// Their part of the [sill](Self::sill), and the rest of it.
    pub fn parts_of_sill(&self, scaled: Scaled) -> [f64; 2] {
        let part: f64 =
            self.scaled_fields(scaled).iter().map(|&k| self.structures[k].variance).sum();
        [part, self.sill() - part]
    }
}
