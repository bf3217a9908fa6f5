//! What a kernel may know of a site besides where it lies.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

/// Which of several nested fields are multiplied by the scales of the sites.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scaled {
    /// Each of them.
    #[default]
    Every,
    /// Only the first, whose search starts from the shortest range.
    First,
}

/// The attributes of some sites. They take no part in distances.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Attributes {
    /// A row of `width` multipliers for each site.
    pub multipliers: Vec<f64>,
    pub width: usize,
    /// The variance of each site's known error. It is empty if they have none.
    pub errors: Vec<f64>,
    /// What multiplies the field at each site, and what multiplies its nugget. Each is empty if
    /// that is the same all over the map. Sites at one point have the same.
    #[serde(default)]
    pub scales: Vec<f64>,
    #[serde(default)]
    pub nugget_factors: Vec<f64>,
    #[serde(default)]
    pub scaled: Scaled,
}

impl Attributes {
    #[inline]
    pub fn multipliers_of(&self, site: usize) -> &[f64] {
        &self.multipliers[site * self.width..][..self.width]
    }

    pub fn select(&self, sites: &[usize]) -> Self {
        if *self == Self::default() {
            return Self::default();
        }
        let multipliers = sites.iter().flat_map(|&site| self.multipliers_of(site));
        let select =
            |all: &[f64]| sites.iter().filter_map(|&site| all.get(site)).copied().collect();
        Self {
            multipliers: multipliers.copied().collect(),
            width: self.width,
            errors: select(&self.errors),
            scales: select(&self.scales),
            nugget_factors: select(&self.nugget_factors),
            scaled: self.scaled,
        }
    }

    /// These followed by `other`, which must have as many multipliers. Any other attribute is kept
    /// only if both have it.
    pub fn concat(&self, other: &Self) -> Self {
        let join = |own: &[f64], other: &[f64]| {
            if own.is_empty() || other.is_empty() { vec![] } else { [own, other].concat() }
        };
        Self {
            multipliers: [&self.multipliers[..], &other.multipliers].concat(),
            width: self.width,
            errors: join(&self.errors, &other.errors),
            scales: join(&self.scales, &other.scales),
            nugget_factors: join(&self.nugget_factors, &other.nugget_factors),
            scaled: self.scaled,
        }
    }

    /// Ranks two sites at one point.
    pub fn compare(&self, a: usize, b: usize) -> Ordering {
        let key = |site: usize| (self.multipliers_of(site), self.errors.get(site));
        key(a).partial_cmp(&key(b)).unwrap_or(Ordering::Equal)
    }

    /// Whether two sites at one point can be averaged. Those with known errors never can, as their
    /// weights would depend on the nugget.
    pub fn can_merge(&self, a: usize, b: usize) -> bool {
        self.errors.is_empty() && self.multipliers_of(a) == self.multipliers_of(b)
    }
}
