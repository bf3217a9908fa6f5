//! The incomplete Cholesky factor of C′PC + W on the pattern of C (Schäfer, Katzfuss and Owhadi
//! 2021).
//!
//! Sites are eliminated from the last. Each receives from later sites a precision e, which includes
//! its weight, and links δ to its neighbours. Its pivot is T = P + e and its row f = c + d, with
//! d = (δ − ec)/T. It passes Pcc′ − Tff′ on to its neighbours, less what lies outside the pattern.
//! Under a max-min ordering that is very little, so the factor gives log det(I + ΣW) = Σ log(T/P)
//! closely. Running the elimination backwards differentiates that sum exactly.

use super::pattern::Pattern;

/// The prior precision C′PC. C is unit lower triangular, with minus the kriging weights in each
/// row.
#[derive(Debug, Default)]
pub(super) struct Triangular {
    pub(super) rows: Vec<f64>,
    pub(super) pivots: Vec<f64>,
}

#[derive(Debug, Default)]
pub(super) struct Incomplete {
    pub(super) factor: Triangular,
    /// For each site its links and its diagonal. They hold δ and e, then
    /// d and e, and after [`differentiate`](Self::differentiate) the entries of the inverse.
    work: Vec<f64>,
}

impl Incomplete {
    /// Returns log det(I + ΣW), or NaN if negative weights leave no such thing.
    pub(super) fn eliminate(
        &mut self,
        pattern: &Pattern,
        prior: &Triangular,
        weights: &[f64],
    ) -> f64 {
        let n = pattern.len();
        let m = pattern.width;
        self.work.clear();
        self.work.resize(n * (m + 1), 0.0);
        self.factor.rows.resize(n * m, 0.0);
        self.factor.pivots.resize(n, 0.0);
        let mut log_det = 0.0;
        let is_signed = weights.iter().any(|&weight| weight < 0.0);
        // For each slot, its entry of f and its link. Any byte is an index, so none needs a check.
        let mut slots = [[0.0; 2]; 256];
        for k in (0..n).rev() {
            let (earlier, own) = self.work.split_at_mut(k * (m + 1));
            let c = &prior.rows[k * m..][..m];
            let f = &mut self.factor.rows[k * m..][..m];
            let precision = prior.pivots[k];

            // With positive weights, exact elimination never lowers a pivot, and the floor keeps what
            // is dropped from ending it.
            let extra = own[m] + weights[k];
            if is_signed && extra < -0.95 * precision {
                return f64::NAN;
            }
            let extra = if is_signed { extra } else { extra.max(-0.5 * precision) };
            let pivot = precision + extra;
            let per_pivot = pivot.recip();
            for a in 0..m {
                let link = own[a];
                own[a] = (link - extra * c[a]) * per_pivot;
                f[a] = c[a] + own[a];
                slots[a] = [f[a], link];
            }
            own[m] = extra;
            self.factor.pivots[k] = pivot;
            log_det += (extra / precision).ln_1p();

            // Pass the update on to each neighbour.
            for (b, (site, shared)) in pattern.links(k).enumerate() {
                // Pcc′ − Tff′, in a form with no cancellation when P is huge.
                let theirs = &mut earlier[site * (m + 1)..][..m + 1];
                let by_row = pivot * own[b];
                let by_link = c[b];
                let passed = |[f, link]: [f64; 2]| by_row * f + by_link * link;
                for &[a, slot] in shared {
                    theirs[usize::from(slot)] -= passed(slots[usize::from(a)]);
                }
                theirs[m] -= passed(slots[b]);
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
        // For each slot its entries of f and d, and of their products with the neighbours'
        // covariance.
        let mut slots = [[0.0; 2]; 256];
        let mut products = [[0.0; 2]; 256];
        let mut by_row = vec![0.0; m];
        for k in 0..pattern.len() {
            let (earlier, own) = self.work.split_at_mut(k * (m + 1));
            let f = &self.factor.rows[k * m..][..m];
            let extra = own[m];
            for a in 0..m {
                slots[a] = [f[a], own[a]];
                products[a] = [0.0; 2];
            }

            // Multiply f and d by the neighbours' posterior covariance, known by now.
            for (b, (site, shared)) in pattern.links(k).enumerate() {
                let theirs = &earlier[site * (m + 1)..][..m + 1];
                let entries = slots[b];
                let mut sums = entries.map(|entry| theirs[m] * entry);
                for &[a, slot] in shared {
                    let a = usize::from(a);
                    let covariance = theirs[usize::from(slot)];
                    for side in 0..2 {
                        sums[side] += covariance * slots[a][side];
                        products[a][side] += covariance * entries[side];
                    }
                }
                products[b] = sums;
            }

            // From those follow this site's own row of the inverse, and its derivatives.
            let precision = prior.pivots[k];
            let pivot = self.factor.pivots[k];
            let mut squares = [0.0; 2];
            for a in 0..m {
                (0..2).for_each(|side| squares[side] += slots[a][side] * products[a][side]);
                own[a] = -products[a][0];
                by_row[a] = -2.0 * precision * products[a][1];
            }
            own[m] = pivot.recip() + squares[0];
            report(k, own[m], &by_row, precision * squares[1] - extra / pivot);
        }
    }
}
