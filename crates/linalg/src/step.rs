//! One scoring step: the maximum of a quadratic within a box.

use ndarray::{Array1, Array2, Axis};

use crate::Cholesky;

/// Maximises score·s − ½ s′·curvature·s for lower ≤ s ≤ upper, by an active set from s = 0.
pub fn boxed_step(
    score: &Array1<f64>,
    curvature: &Array2<f64>,
    lower: &[f64],
    upper: &[f64],
) -> Array1<f64> {
    let size = score.len();
    let (mut step, mut held) = (Array1::zeros(size), vec![false; size]);
    for _ in 0..10 * size {
        let free: Vec<usize> = (0..size).filter(|&j| !held[j] && curvature[[j, j]] > 0.0).collect();
        let slope = (score - &curvature.dot(&step)).select(Axis(0), &free);
        let Some(change) = solve(curvature.select(Axis(0), &free).select(Axis(1), &free), &slope)
        else {
            break;
        };
        let edge = |j: usize, change: f64| if change > 0.0 { upper[j] } else { lower[j] };
        let room = free
            .iter()
            .zip(&change)
            .filter(|(_, c)| **c != 0.0)
            .map(|(&j, &c)| ((edge(j, c) - step[j]) / c, j, c));
        let blocked = room.filter(|(share, ..)| *share < 1.0).min_by(|a, b| a.0.total_cmp(&b.0));
        for (&j, change) in free.iter().zip(&change) {
            step[j] += blocked.map_or(1.0, |(share, ..)| share.max(0.0)) * change;
        }
        if let Some((_, j, change)) = blocked {
            (step[j], held[j]) = (edge(j, change), true);
            continue;
        }
        let slope = score - &curvature.dot(&step);
        match (0..size).find(|&j| held[j] && step[j] != edge(j, slope[j])) {
            Some(j) => held[j] = false,
            None => break,
        }
    }
    step
}

/// Solves with as little ridge as makes the matrix positive definite.
fn solve(matrix: Array2<f64>, right: &Array1<f64>) -> Option<Array1<f64>> {
    [1e-10, 1e-6, 1e-3, 1.0, 1e3].into_iter().find_map(|ridge| {
        let mut damped = matrix.clone();
        damped.diag_mut().mapv_inplace(|value| value * (1.0 + ridge));
        Some(Cholesky::new(damped.view()).ok()?.solve_vector(right.view()))
    })
}

/// Corrects `curvature` so that it reproduces the fall in the score along one step: the BFGS
/// update, with Powell's damping to keep it positive definite.
pub fn match_secant(curvature: &mut Array2<f64>, step: &Array1<f64>, fall: &Array1<f64>) {
    let expected = curvature.dot(step);
    let (planned, found) = (step.dot(&expected), step.dot(fall));
    if !(planned > 0.0 && found.is_finite()) {
        return;
    }
    let trust = if found >= 0.2 * planned { 1.0 } else { 0.8 * planned / (planned - found) };
    let fall = fall * trust + &expected * (1.0 - trust);
    let found = step.dot(&fall);
    for ((j, k), entry) in curvature.indexed_iter_mut() {
        *entry += fall[j] * fall[k] / found - expected[j] * expected[k] / planned;
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    #[test]
    fn a_held_coordinate_moves_the_other_to_its_conditional_maximum() {
        let curvature = array![[2.0, 1.0], [1.0, 2.0]];
        let free = super::boxed_step(&array![0.0, -3.0], &curvature, &[-9.0; 2], &[9.0; 2]);
        assert!((free - array![1.0, -2.0]).iter().all(|error| error.abs() < 1e-8));
        let held = super::boxed_step(&array![0.0, -3.0], &curvature, &[-9.0, -1.0], &[9.0; 2]);
        assert!((held - array![0.5, -1.0]).iter().all(|error| error.abs() < 1e-8));
    }
}
