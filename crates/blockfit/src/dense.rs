//! The exact likelihood, by the dense Cholesky factor and inverse of Σ.

use farmer_covariance::{Covariance, Evaluator, Lags, Parameter};
use farmer_linalg::lanes::{Lanes, flat_mut, triangle};
use farmer_linalg::{Cholesky, dot, multiply, multiply_into, trace_of_product};
use ndarray::{Array1, Array2, Array3, ArrayView2, ArrayViewMut2, Axis, ShapeBuilder, s};

use crate::average::{beyond_regression, is_average_a_guide};
use crate::correction::Cumulants;
use crate::paneled::PanelWorkspace;
use crate::{Directions, Engine, GaussianData, Specification, Sums};

/// The step of the central differences that turn first derivatives of Σ into second ones.
const DIFFERENCE: f64 = 1e-5;

/// The n × n matrices of a dense fit, kept so that the next block need not allocate them.
#[derive(Debug, Default)]
pub struct DenseWorkspace {
    lags: Lags,
    values: Vec<Lanes>,
    packed: Vec<Vec<Lanes>>,
    factor: Cholesky,
    inverse: Vec<f64>,
    scratch: Vec<f64>,
    /// Σⱼ, Aⱼ = Σ⁻¹Σⱼ and Bⱼ = AⱼΣ⁻¹.
    derivatives: Vec<Vec<f64>>,
    products: Vec<Vec<f64>>,
    sandwiches: Vec<Vec<f64>>,
    /// What a block of the usual size uses in their place.
    pub(crate) panels: PanelWorkspace,
}

impl DenseWorkspace {
    /// Roughly the bytes that a fit of this many locations needs.
    pub fn bytes(
        locations: usize,
        specification: &Specification,
        correction: crate::Correction,
    ) -> f64 {
        let filled = specification.directions().filled().len() as f64;
        let matrices =
            5.0 + 2.5 * filled + if correction.needs_cumulants() { filled + 1.0 } else { 0.0 };
        8.0 * matrices * (locations as f64).powi(2)
    }
}

/// The exact [`Engine`].
#[derive(Debug)]
pub struct Dense<'a> {
    work: &'a mut DenseWorkspace,
    /// Z, each row multiplied by `roots`: the square roots of the counts, if any is above one.
    columns: Array2<f64>,
    roots: Option<Vec<f64>>,
    /// The variance of each location's known error.
    errors: Vec<f64>,
    has_average: bool,
    information: Option<Array2<f64>>,
}

fn square(values: &[f64], order: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((order, order).f(), values).expect("the buffer is square")
}

fn multiply_squares(a: &[f64], b: &[f64], order: usize, out: &mut Vec<f64>) {
    out.resize(order * order, 0.0);
    let out = ArrayViewMut2::from_shape((order, order).f(), out).expect("the buffer is square");
    multiply_into(square(a, order), square(b, order), out);
}

impl<'a> Dense<'a> {
    /// Computes the distances, which every evaluation then shares.
    pub fn new(
        data: &GaussianData,
        specification: &Specification,
        work: &'a mut DenseWorkspace,
    ) -> Self {
        work.lags.among(data.sites(), specification.is_directional());
        let root = |share: f64| share.recip().sqrt();
        let roots: Option<Vec<f64>> =
            data.has_shares().then(|| data.shares().into_iter().map(root).collect());
        let columns = Array2::from_shape_fn(data.columns().dim().f(), |(i, j)| {
            data.columns()[[i, j]] * roots.as_ref().map_or(1.0, |roots| roots[i])
        });
        let error = |own: usize| data.sites().known_error(own) / data.share(own);
        let errors = (0..columns.nrows()).map(error).collect();
        Self {
            work,
            columns,
            roots,
            errors,
            has_average: is_average_a_guide(data),
            information: None,
        }
    }

    /// The distance in space between location `i` and an earlier one.
    #[inline]
    pub(crate) fn distance(&self, i: usize, earlier: usize) -> f64 {
        let n = self.columns.nrows();
        self.work.lags.distances()[triangle(n) - triangle(n - earlier) + i - earlier]
    }

    /// Fills the packed triangles of Σ, less its nugget, and of its derivatives.
    fn fill(&mut self, covariance: &Covariance, wanted: &[Parameter]) -> Option<()> {
        let DenseWorkspace { lags, values, packed, .. } = &mut *self.work;
        Evaluator::new(covariance, wanted).ok()?.fill(lags, values, packed);
        if let Some(roots) = &self.roots {
            for triangle in packed.iter_mut().chain([values]) {
                let scales = (0..roots.len())
                    .flat_map(|j| roots[j..].iter().map(move |root| root * roots[j]));
                flat_mut(triangle)
                    .iter_mut()
                    .zip(scales)
                    .for_each(|(value, scale)| *value *= scale);
            }
        }
        Some(())
    }
}

impl Engine for Dense<'_> {
    fn sums(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Sums> {
        self.information = None;
        self.fill(covariance, directions.filled())?;
        let ((n, width), filled) = (self.columns.dim(), directions.filled().len());
        let DenseWorkspace { values, packed, factor, inverse, scratch, derivatives, .. } =
            &mut *self.work;
        let column = |j: usize, column: &mut [f64]| {
            column.copy_from_slice(Lags::column(values, n, j));
            column[0] += covariance.nugget + self.errors[j];
        };
        factor.refactor(n, column).ok()?;
        factor.inverse_into(inverse, scratch);

        let mut sums = Sums::zeros(width, filled + 2);
        let mut solved = self.columns.clone();
        factor.whiten(solved.view_mut());
        (sums.log_det, sums.cross) = (factor.log_det(), multiply(solved.t(), solved.view()));
        factor.back_substitute(solved.view_mut());
        derivatives.resize(filled, vec![]);
        let mut changed = solved.clone();
        for (j, (packed, derivative)) in packed.iter().zip(derivatives).enumerate() {
            Lags::unpack(packed, n, derivative);
            sums.traces[j] = dot(inverse, derivative);
            multiply_into(square(derivative, n), solved.view(), changed.view_mut());
            multiply_into(solved.t(), changed.view(), sums.sandwiches.index_axis_mut(Axis(0), j));
        }
        (sums.traces[filled], sums.traces[filled + 1]) =
            (square(inverse, n).diag().sum(), n as f64);
        multiply_into(solved.t(), solved.view(), sums.sandwiches.index_axis_mut(Axis(0), filled));
        sums.sandwiches.index_axis_mut(Axis(0), filled + 1).assign(&sums.cross);
        Some(sums)
    }

    fn information(&mut self) -> Array2<f64> {
        let (n, DenseWorkspace { inverse, derivatives, products, .. }) =
            (self.columns.nrows(), &mut *self.work);
        let compute = || {
            let filled = derivatives.len();
            products.resize(filled, vec![]);
            for (derivative, product) in derivatives.iter().zip(&mut *products) {
                multiply_squares(inverse, derivative, n, product);
            }
            let mut traces = Array2::from_elem((filled + 2, filled + 2), n as f64);
            for (j, a) in products.iter().chain([&*inverse]).enumerate() {
                let with_filled = products.iter().skip(j).map(|b| trace_of_product(a, b, n));
                for (k, trace) in
                    (j..).zip(with_filled.chain([dot(a, inverse), square(a, n).diag().sum()]))
                {
                    (traces[[j, k]], traces[[k, j]]) = (trace, trace);
                }
            }
            traces / 2.0
        };
        self.information.get_or_insert_with(compute).clone()
    }

    fn average_information(&mut self, residual: &Array1<f64>) -> Option<Array2<f64>> {
        let DenseWorkspace { factor, derivatives, .. } = &*self.work;
        let ((n, width), filled) = (self.columns.dim(), derivatives.len());
        if !self.has_average {
            return None;
        }
        let (q, residual) = (width - 1, self.columns.dot(residual));
        let solved = factor.solve_vector(residual.view());
        let mut vectors = Array2::zeros((n, q + filled + 2).f());
        vectors.slice_mut(s![.., ..q]).assign(&self.columns.slice(s![.., ..q]));
        for (j, derivative) in derivatives.iter().enumerate() {
            let out = vectors.slice_mut(s![.., q + j..=q + j]);
            multiply_into(square(derivative, n), solved.view().insert_axis(Axis(1)), out);
        }
        vectors.column_mut(q + filled).assign(&solved);
        vectors.column_mut(q + filled + 1).assign(&residual);
        factor.whiten(vectors.view_mut());
        let gram = multiply(vectors.t(), vectors.view());
        beyond_regression(
            gram.slice(s![q.., q..]),
            gram.slice(s![..q, q..]),
            gram.slice(s![..q, ..q]),
        )
    }

    fn cumulants(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Cumulants> {
        let (n, filled, information) =
            (self.columns.nrows(), directions.filled(), self.information());
        let (nugget, scale) = (filled.len(), filled.len() + 1);
        let DenseWorkspace { inverse, scratch, products, sandwiches, .. } = &mut *self.work;
        let factors: Vec<&Vec<f64>> = products.iter().chain([&*inverse]).collect();
        sandwiches.resize(nugget + 1, vec![]);
        factors
            .iter()
            .zip(&mut *sandwiches)
            .for_each(|(a, sandwich)| multiply_squares(a, inverse, n, sandwich));

        let mut triple = Array3::zeros((scale + 1, scale + 1, scale + 1));
        for a in 0..=scale {
            for b in a..=scale {
                if b < nugget {
                    multiply_squares(factors[a], factors[b], n, scratch);
                }
                for c in b..=scale {
                    let trace = match c {
                        _ if c == scale => 2.0 * information[[a, b]],
                        _ if c == nugget => dot(factors[a], &sandwiches[b]),
                        _ => trace_of_product(scratch, factors[c], n),
                    };
                    for order in [[a, b, c], [a, c, b], [b, a, c], [b, c, a], [c, a, b], [c, b, a]]
                    {
                        triple[order] = trace;
                    }
                }
            }
        }

        // Second derivatives by a variance are first derivatives again, and are left to the caller.
        let mut second = Array3::zeros(triple.dim());
        for (b, &parameter) in
            filled.iter().enumerate().filter(|(_, p)| !matches!(p, Parameter::Variance(_)))
        {
            let mut moved = covariance.clone();
            let edge = parameter
                .structure()
                .and_then(|k| covariance.structures[k].kernel.max_smoothness());
            let centre = match (parameter, edge) {
                (Parameter::Smoothness(_), Some(edge)) => {
                    covariance.working(parameter).min(edge.ln() - 2.0 * DIFFERENCE)
                }
                _ => covariance.working(parameter),
            };
            for step in [DIFFERENCE, -DIFFERENCE] {
                moved.set_working(parameter, centre + step);
                self.fill(&moved, filled)?;
                let DenseWorkspace { packed, inverse, sandwiches, .. } = &*self.work;
                for (a, packed) in packed.iter().enumerate() {
                    for (c, sandwich) in sandwiches.iter().chain([inverse]).enumerate() {
                        let by_column = |j: usize| {
                            let (column, other) =
                                (Lags::column(packed, n, j), &sandwich[j * n + j..(j + 1) * n]);
                            2.0 * dot(column, other) - column[0] * other[0]
                        };
                        second[[a, b, c]] += (0..n).map(by_column).sum::<f64>() / (2.0 * step);
                    }
                }
            }
        }
        let weights = directions.weights(covariance.nugget);
        Some(Cumulants {
            triple: transformed(&triple, &weights),
            second: transformed(&second, &weights),
        })
    }
}

/// Applies `weights` to each of the three indices.
fn transformed(tensor: &Array3<f64>, weights: &Array2<f64>) -> Array3<f64> {
    (0..3).fold(tensor.clone(), |tensor, _| {
        let (_, second, third) = tensor.dim();
        Array3::from_shape_fn((second, third, weights.nrows()), |(b, c, j)| {
            weights.row(j).dot(&tensor.slice(s![.., b, c]))
        })
    })
}
