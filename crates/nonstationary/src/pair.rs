//! The algebra of two unknowns: the log sill, and then the log nugget.

pub(crate) type Pair = [f64; 2];
/// By rows.
pub(crate) type Square = [Pair; 2];

pub(crate) fn dot(a: Pair, b: Pair) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

/// a + factor·b.
pub(crate) fn moved(a: Pair, factor: f64, b: Pair) -> Pair {
    [a[0] + factor * b[0], a[1] + factor * b[1]]
}

/// A + factor·B.
pub(crate) fn sum(a: Square, factor: f64, b: Square) -> Square {
    [moved(a[0], factor, b[0]), moved(a[1], factor, b[1])]
}

/// Ax.
pub(crate) fn times(a: Square, x: Pair) -> Pair {
    a.map(|row| dot(row, x))
}

pub(crate) fn transposed(a: Square) -> Square {
    [[a[0][0], a[1][0]], [a[0][1], a[1][1]]]
}

/// AB.
pub(crate) fn product(a: Square, b: Square) -> Square {
    a.map(|row| times(transposed(b), row))
}

/// ab′.
pub(crate) fn outer(a: Pair, b: Pair) -> Square {
    a.map(|own| b.map(|other| own * other))
}

/// tr(A′B).
pub(crate) fn inner(a: Square, b: Square) -> f64 {
    dot(a[0], b[0]) + dot(a[1], b[1])
}

/// A⁻¹x.
pub(crate) fn solve(a: Square, x: Pair) -> Pair {
    let determinant = a[0][0] * a[1][1] - a[0][1] * a[1][0];
    times([[a[1][1], -a[0][1]], [-a[1][0], a[0][0]]], x).map(|own| own / determinant)
}
