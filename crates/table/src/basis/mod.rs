//! Sets of curves in one variable. All work on the unit interval, so that its units do not matter.

mod bspline;
mod penalised;
mod polynomial;

pub(crate) use bspline::Splines;
pub(crate) use penalised::Penalised;
pub(crate) use polynomial::Polynomials;

/// Positions in the unit interval that are no further apart than this count as one.
pub(crate) const TIED: f64 = 1e-12;

/// Where `x` is, with the ends of the interval at 0 and 1.
pub(crate) fn position(x: f64, [low, high]: [f64; 2]) -> f64 {
    (x - low) / (high - low)
}

/// Whether positions can be measured on it.
pub(crate) fn is_interval([low, high]: [f64; 2]) -> bool {
    low < high && (high - low).is_finite()
}

/// Whether the positions increase, with no two tied.
pub(crate) fn are_apart(positions: &[f64]) -> bool {
    positions.is_sorted_by(|a, b| b - a > TIED)
}

/// The `count` quantiles that cut some sorted values, at least one, into equal shares. They are
/// interpolated linearly, which is R's default.
pub(crate) fn inner_quantiles(sorted: &[f64], count: usize) -> Vec<f64> {
    let (last, shares) = (sorted.len() - 1, count + 1);
    let quantile = |j: usize| {
        let below = last * j / shares;
        let fraction = (last * j % shares) as f64 / shares as f64;
        sorted[below] + fraction * (sorted[last.min(below + 1)] - sorted[below])
    };
    (1..=count).map(quantile).collect()
}
