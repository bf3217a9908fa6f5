//! The mode of the posterior, by rounds in which the prior is one more block.

use farmer_blockfit::Pointwise;
use farmer_linalg::pseudo_inverse;
use farmer_meta::{Domain, Rounds, Score};
use ndarray::{Array1, Array2, ArrayView1, s};

use crate::Target;

/// The sampler adapts, so the mode need only be rough.
const MOST_ROUNDS: usize = 30;

/// Where the posterior is highest, and how it spreads there.
pub(crate) struct Mode {
    /// The likeliest coefficients.
    pub(crate) coefficients: Array1<f64>,
    /// The working values of the unknowns, and their covariance by the curvature.
    pub(crate) values: Array1<f64>,
    pub(crate) covariance: Array2<f64>,
}

impl Target {
    /// `None` if the likelihood is not defined at the start.
    pub(crate) fn mode(&self, likelihood: &mut dyn Pointwise) -> Option<Mode> {
        let q = self.coefficients;
        let of_unknowns = self.unknowns.iter().map(|own| own.start);
        let start: Vec<_> =
            self.base.iter().take(q).copied().chain(of_unknowns).map(Some).collect();
        let mut domains = vec![Domain::default(); q];
        domains.extend(self.unknowns.iter().map(|own| own.domain.of_parameter()));

        let mut rounds = Rounds::new(&start, domains, q).ok()?.restricted();
        while rounds.count() < MOST_ROUNDS && !rounds.has_converged() {
            let scores =
                [self.likelihood_score(likelihood, rounds.at()), self.prior_score(rounds.at())];
            if rounds.count() == 0 && scores.iter().any(Option::is_none) {
                return None;
            }
            rounds.advance(&scores).ok()?;
        }
        let covariance = pseudo_inverse(rounds.information().ok()?.view(), 1e-13).ok()?;
        Some(Mode {
            coefficients: rounds.at().slice(s![..q]).to_owned(),
            values: rounds.at().slice(s![q..]).to_owned(),
            covariance: covariance.slice_move(s![q.., q..]),
        })
    }

    /// The score by the coefficients and the working values of the unknowns, which are `at` these.
    fn likelihood_score(
        &self,
        likelihood: &mut dyn Pointwise,
        at: ArrayView1<f64>,
    ) -> Option<Score> {
        let q = self.coefficients;
        let mut point = self.point(at.slice(s![q..]));
        point.slice_mut(s![..q]).assign(&at.slice(s![..q]));
        let of_unknowns =
            self.unknowns.iter().map(|own| (own.place, own.domain.rate(point[own.place])));
        let kept: Vec<(usize, f64)> = (0..q).map(|j| (j, 1.0)).chain(of_unknowns).collect();
        Some(likelihood.score(point.view())?.by_others(&kept))
    }

    fn prior_score(&self, at: ArrayView1<f64>) -> Option<Score> {
        let mut terms = Array2::zeros((at.len(), 3));
        for (j, unknown) in (self.coefficients..).zip(&self.unknowns) {
            terms.row_mut(j).assign(&ndarray::aview1(&unknown.prior.at(at[j])));
        }
        let score = Score::new(terms.column(1).to_owned(), Array2::from_diag(&terms.column(2)));
        score.ok()?.with_value(terms.column(0).sum()).ok()
    }
}
