//! The covariance among tens or hundreds of sites, in [panels](farmer_linalg::panels).

use farmer_linalg::lanes::{Lanes, WIDTH};
use farmer_linalg::panels;
use farmer_spatial::Sites;

use crate::lags::Points;
use crate::{Error, Evaluator, Lags};

/// A reusable workspace for the Cholesky factor of one set of sites, which are its *members*.
#[derive(Debug, Clone, Default)]
pub struct LocalCovariance {
    members: Points,
    lags: Lags,
    values: Vec<Lanes>,
    derivatives: Vec<Vec<Lanes>>,
    targets: Points,
    lags_to_targets: Lags,
}

impl LocalCovariance {
    /// Takes these of the `sites` for its members, in this order. `directional` keeps what an
    /// anisotropic model needs.
    pub fn load(&mut self, sites: &Sites, members: &[u32], directional: bool) {
        self.members.gather(sites, members);
        self.lags.packed(&self.members, directional);
    }

    /// The same with all the sites.
    pub fn load_all(&mut self, sites: &Sites, directional: bool) {
        self.load(sites, &Vec::from_iter(0..sites.len() as u32), directional);
    }

    /// The number of members, rounded up to whole tiles: the length of a panel.
    #[inline]
    pub fn padded_order(&self) -> usize {
        self.members.len().next_multiple_of(WIDTH)
    }

    /// The distances between the members, as a packed matrix.
    #[inline]
    pub fn distances(&self) -> &[Lanes] {
        &self.lags.distance
    }

    /// Fills the covariance matrix, with `noise(k)` added for member k, and its derivatives.
    pub fn fill(&mut self, evaluator: &Evaluator, noise: impl Fn(usize) -> f64) {
        let order = self.members.len();
        evaluator.fill(&self.lags, &mut self.values, &mut self.derivatives);
        for member in 0..order {
            *panels::diagonal(&mut self.values, member) += noise(member);
        }
        panels::pad(&mut self.values, order, 1.0);
        for derivative in &mut self.derivatives {
            panels::pad(derivative, order, 0.0);
        }
    }

    /// The packed covariance matrix, after [`fill`](Self::fill).
    pub fn matrix(&self) -> &[Lanes] {
        &self.values
    }

    /// Fills the matrices, and overwrites the covariance with its factor.
    pub fn factor(
        &mut self,
        evaluator: &Evaluator,
        noise: impl Fn(usize) -> f64,
    ) -> Result<(), Error> {
        self.fill(evaluator, noise);
        panels::factor(&mut self.values, self.members.len()).then_some(()).ok_or(Error::Singular)
    }

    /// The packed Cholesky factor in the form of [`panels::factor`], after
    /// [`factor`](Self::factor).
    #[inline]
    pub fn cholesky(&self) -> &[Lanes] {
        &self.values
    }

    /// The packed derivative matrices, one for each parameter that the evaluator wanted.
    pub fn derivatives(&self) -> &[Vec<Lanes>] {
        &self.derivatives
    }

    /// Makes `panel` the covariances of the members with some `rows` of `targets`, from one to
    /// eight. Unused lanes repeat the last of those.
    pub fn across(
        &mut self,
        evaluator: &Evaluator,
        targets: &Sites,
        rows: &[u32],
        panel: &mut Vec<Lanes>,
    ) {
        self.targets.gather(targets, rows);
        self.lags_to_targets.panel(&self.targets, &self.members, evaluator.is_directional());
        evaluator.fill(&self.lags_to_targets, panel, &mut vec![]);
        panel.truncate(self.members.len());
        panel.resize(self.padded_order(), Lanes::default());
    }
}
