//! B-splines, and the natural cubic splines among their combinations.

use crate::limits;

/// B-splines on the unit interval, continued beyond it as straight lines. The first is left out,
/// since the intercept takes its place.
pub(crate) struct Splines {
    degree: usize,
    /// Each end is repeated `degree + 1` times.
    knots: Vec<f64>,
    /// For natural splines, the reflections after which only the first two curves bend at an end.
    reflections: Vec<Reflection>,
}

/// The B-splines that are not zero at some position, from number `first` on.
struct Local {
    first: usize,
    values: [f64; limits::DEGREE + 1],
}

impl Splines {
    /// The interior knots must increase strictly from above 0 to below 1.
    pub(crate) fn new(interior: &[f64], degree: usize) -> Self {
        let knots = [&vec![0.0; degree + 1], interior, &vec![1.0; degree + 1]].concat();
        Self { degree, knots, reflections: Vec::new() }
    }

    /// The cubic splines whose second derivative is zero at both ends.
    ///
    /// Any basis of those would give the same fit. R's coefficients belong to the one that is left
    /// by a Householder QR factorisation of the two constraints.
    pub(crate) fn natural(interior: &[f64]) -> Self {
        let mut this = Self::new(interior, 3);
        for (pivot, end) in [0.0, 1.0].into_iter().enumerate() {
            let mut constraint = vec![0.0; this.count()];
            this.add(end, 2, 1.0, &mut constraint);
            this.reflections.iter().for_each(|earlier| earlier.apply(&mut constraint));
            this.reflections.push(Reflection::onto_axis(constraint, pivot));
        }
        this
    }

    fn count(&self) -> usize {
        self.knots.len() - self.degree - 2
    }

    /// Writes the value of each curve. `scratch` only saves an allocation.
    pub(crate) fn evaluate(&self, t: f64, scratch: &mut Vec<f64>, out: &mut [f64]) {
        scratch.clear();
        scratch.resize(self.count(), 0.0);
        let inside = t.clamp(0.0, 1.0);
        self.add(inside, 0, 1.0, scratch);
        if t != inside {
            self.add(inside, 1, t - inside, scratch);
        }
        self.reflections.iter().for_each(|reflection| reflection.apply(scratch));
        out.copy_from_slice(&scratch[self.reflections.len()..]);
    }

    /// Adds `weight` times a derivative of each B-spline but the first.
    fn add(&self, t: f64, derivative: usize, weight: f64, out: &mut [f64]) {
        let Local { first, values } = self.local(t, derivative);
        for (number, value) in (first..).zip(&values[..=self.degree]) {
            if number > 0 {
                out[number - 1] += weight * value;
            }
        }
    }

    /// The recurrence of Cox and de Boor, in which each B-spline feeds two of the next degree. Its
    /// last steps take the derivatives.
    fn local(&self, t: f64, derivative: usize) -> Local {
        let interior = &self.knots[self.degree + 1..=self.count()];
        let first = interior.partition_point(|&knot| knot <= t);
        let knot_below = first + self.degree;
        let mut values = [0.0; limits::DEGREE + 1];
        values[0] = 1.0;
        for degree in 1..=self.degree {
            for j in (0..degree).rev() {
                let start = self.knots[knot_below + 1 + j - degree];
                let end = self.knots[knot_below + 1 + j];
                let share = values[j] / (end - start);
                if degree + derivative > self.degree {
                    values[j + 1] += degree as f64 * share;
                    values[j] = -(degree as f64) * share;
                } else {
                    values[j + 1] += (t - start) * share;
                    values[j] = (end - t) * share;
                }
            }
        }
        Local { first, values }
    }
}

/// A Householder reflection, as the unit normal of its mirror.
struct Reflection(Vec<f64>);

impl Reflection {
    /// The one that zeroes the entries of `vector` after `pivot`, and leaves those before it.
    fn onto_axis(mut vector: Vec<f64>, pivot: usize) -> Self {
        let norm = |vector: &[f64]| vector.iter().map(|v| v * v).sum::<f64>().sqrt();
        vector[..pivot].fill(0.0);
        let sign = if vector[pivot] < 0.0 { -1.0 } else { 1.0 };
        vector[pivot] += sign * norm(&vector);
        let length = norm(&vector);
        Self(vector.into_iter().map(|v| v / length).collect())
    }

    fn apply(&self, vector: &mut [f64]) {
        let along: f64 = self.0.iter().zip(&*vector).map(|(normal, v)| normal * v).sum();
        vector.iter_mut().zip(&self.0).for_each(|(v, normal)| *v -= 2.0 * along * normal);
    }
}
