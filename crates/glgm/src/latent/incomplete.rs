//! The incomplete Cholesky factor of C′PC + W on the pattern of C (Schäfer, Katzfuss and Owhadi 2021).
//!
//! Sites are eliminated from the last. Each receives from later sites a precision e, which includes
//! its weight, and links δ to its neighbours. Its pivot is T = P + e and its row f = c + d, with
//! d = (δ − ec)/T. It passes Pcc′ − Tff′ on to its neighbours, less what lies outside the pattern.
//! Under a max-min ordering that is very little, so the factor gives log det(I + ΣW) = Σ log(T/P)
//! closely. Running the elimination backwards differentiates that sum exactly.

use super::pattern::Pattern;

/// The prior precision C′PC. C is unit lower triangular, with minus the kriging weights in each row.
#[derive(Debug, Default)]
pub(super) struct Triangular {
    pub(super) rows: Vec<f64>,
    pub(super) pivots: Vec<f64>,
}

#[derive(Debug, Default)]
pub(super) struct Incomplete {
    pub(super) factor: Triangular,
    /// For each site its links, its diagonal, and a bin for what is dropped. They hold δ and e, then
    /// d and e, and after [`differentiate`](Self::differentiate) the entries of the inverse.
    work: Vec<f64>,
}

impl Incomplete {
    /// Returns log det(I + ΣW).
    pub(super) fn eliminate(&mut self, pattern: &Pattern, prior: &Triangular, weights: &[f64]) -> f64 {
        let (n, m) = (pattern.len(), pattern.width);
        self.work.clear();
        self.work.resize(n * (m + 2), 0.0);
        self.factor.rows.resize(n * m, 0.0);
        self.factor.pivots.resize(n, 0.0);
        let (mut links, mut log_det) = (vec![0.0; m], 0.0);
        for k in (0..n).rev() {
            let (earlier, own) = self.work.split_at_mut(k * (m + 2));
            let (c, f, precision) =
                (&prior.rows[k * m..][..m], &mut self.factor.rows[k * m..][..m], prior.pivots[k]);
            // Exact elimination never lowers a pivot. The floor keeps what is dropped from ending it.
            let extra = (own[m] + weights[k]).max(-0.5 * precision);
            let pivot = precision + extra;
            links.copy_from_slice(&own[..m]);
            for a in 0..m {
                own[a] = (links[a] - extra * c[a]) / pivot;
                f[a] = c[a] + own[a];
            }
            (own[m], self.factor.pivots[k]) = (extra, pivot);
            log_det += (extra / precision).ln_1p();
            for (b, &site) in pattern.unpadded(k).iter().enumerate() {
                // Pcc′ − Tff′, in a form with no cancellation when P is huge.
                let (theirs, by_row, by_link) =
                    (&mut earlier[site as usize * (m + 2)..][..m + 2], pivot * own[b], c[b]);
                for ((&slot, f), link) in pattern.slots(k, b).iter().zip(&*f).zip(&links) {
                    theirs[slot as usize] -= by_row * f + by_link * link;
                }
                theirs[m] -= by_row * f[b] + by_link * links[b];
            }
        }
        log_det
    }

    /// Calls `report(site, by its weight, by its row of C, by log P)` with the derivatives of the
    /// log determinant. This is Takahashi's recursion for the inverse, kept to the pattern.
    pub(super) fn differentiate(
        &mut self,
        pattern: &Pattern,
        prior: &Triangular,
        mut report: impl FnMut(usize, f64, &[f64], f64),
    ) {
        let m = pattern.width;
        // The neighbours' covariance times f, and times d.
        let (mut with_row, mut with_change) = (vec![0.0; m], vec![0.0; m]);
        for k in 0..pattern.len() {
            let (earlier, own) = self.work.split_at_mut(k * (m + 2));
            let (f, d, extra) = (&self.factor.rows[k * m..][..m], &own[..m], own[m]);
            with_row.fill(0.0);
            with_change.fill(0.0);
            for (b, &site) in pattern.unpadded(k).iter().enumerate() {
                let theirs = &earlier[site as usize * (m + 2)..][..m + 2];
                let (mut row, mut change) = (theirs[m] * f[b], theirs[m] * d[b]);
                for (a, &slot) in (0..b).zip(pattern.slots(k, b)) {
                    let covariance = theirs[slot as usize];
                    (row, change) = (row + covariance * f[a], change + covariance * d[a]);
                    with_row[a] += covariance * f[b];
                    with_change[a] += covariance * d[b];
                }
                (with_row[b], with_change[b]) = (row, change);
            }
            let (precision, pivot) = (prior.pivots[k], self.factor.pivots[k]);
            let variance = pivot.recip() + f.iter().zip(&with_row).map(|(f, s)| f * s).sum::<f64>();
            let by_pivot =
                precision * d.iter().zip(&with_change).map(|(d, s)| d * s).sum::<f64>() - extra / pivot;
            with_change.iter_mut().for_each(|entry| *entry *= -2.0 * precision);
            report(k, variance, &with_change, by_pivot);
            own.iter_mut().zip(&with_row).for_each(|(entry, s)| *entry = -s);
            (own[m], own[m + 1]) = (variance, 0.0);
        }
    }
}
