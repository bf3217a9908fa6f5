//! The summaries as one least-squares problem, in coordinates that are well scaled whatever the
//! units.

use farmer_linalg::{Cholesky, multiply, multiply_into};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use crate::spectrum::Spectrum;
use crate::{Error, Result, Studies};

/// The fewest multiplications worth handing to another thread.
const TASK_SIZE: usize = 100_000;

/// Coordinates η of length q, with θ = centre + Bη, in which the mean information is the identity.
///
/// Block i says zᵢ = Rᵢη + εᵢ with independent standard errors εᵢ, where Rᵢ′Rᵢ is its information.
/// Nothing here depends on which solution a singular block reported.
pub(crate) struct Frame {
    /// K.
    pub blocks: usize,
    /// The mean information ΣIᵢ / K.
    pub mean_information: Array2<f64>,
    /// Its decomposition: `basis` is B, and `root` takes a difference in θ to one in η.
    pub axes: Spectrum,
    /// The fixed-effect estimate.
    pub centre: Array1<f64>,
    /// [Rᵢ | zᵢ] stacked, p rows a block. Rows beyond a block's rank are zero.
    pub system: Array2<f64>,
    /// ΣRᵢ′Rᵢ, which is K times the identity but for rounding.
    information: Array2<f64>,
}

impl Frame {
    pub fn new(studies: &Studies) -> Result<Self> {
        let (blocks, p) = (studies.summaries().len(), studies.names().len());
        let mut roots = Array2::zeros((blocks * p, p));
        for (i, summary) in studies.summaries().iter().enumerate() {
            let spectrum = &summary.spectrum;
            roots.slice_mut(s![i * p..i * p + spectrum.rank(), ..]).assign(&spectrum.root);
        }
        let mean_information = pairwise_gram(roots.view()) / blocks as f64;
        let axes = Spectrum::new(mean_information.view())?;
        let q = axes.rank();
        if q == 0 {
            return Err(Error::NoInformation);
        }
        let mut system = Array2::zeros((blocks * p, q + 1));
        multiply_into(roots.view(), axes.basis.view(), system.slice_mut(s![.., ..q]));
        let information = pairwise_gram(system.slice(s![.., ..q]));
        let mut frame =
            Self { blocks, mean_information, axes, centre: Array1::zeros(p), system, information };
        frame.set_residuals(studies);
        // The second round is iterative refinement: estimates may be many standard errors from
        // zero.
        for _ in 0..2 {
            let shift = Solution::new(frame.gram().view())?.shift;
            frame.centre += &frame.axes.basis.dot(&shift);
            frame.set_residuals(studies);
        }
        Ok(frame)
    }

    fn set_residuals(&mut self, studies: &Studies) {
        let (p, q) = self.axes.basis.dim();
        for (i, summary) in studies.summaries().iter().enumerate() {
            let mut gap = &summary.estimate() - &self.centre;
            gap.mapv_inplace(|gap| if gap.is_nan() { 0.0 } else { gap });
            for (row, root) in summary.spectrum.root.outer_iter().enumerate() {
                self.system[[i * p + row, q]] = root.dot(&gap);
            }
        }
    }

    /// The Rᵢ stacked.
    pub fn roots(&self) -> ArrayView2<'_, f64> {
        self.system.slice(s![.., ..-1])
    }

    /// The cross-products of the system, which are the fixed-effect normal equations.
    pub fn gram(&self) -> Array2<f64> {
        let q = self.axes.rank();
        let last = multiply(self.system.t(), self.system.slice(s![.., q..]));
        let mut gram = Array2::zeros((q + 1, q + 1));
        gram.slice_mut(s![..q, ..q]).assign(&self.information);
        gram.slice_mut(s![.., q..]).assign(&last);
        gram.slice_mut(s![q.., ..]).assign(&last.t());
        gram
    }
}

/// A′A, summed by halves so that rounding stays far below the tolerance for rank at any K.
pub(crate) fn pairwise_gram(rows: ArrayView2<f64>) -> Array2<f64> {
    if rows.nrows() <= rows.ncols().max(64) {
        return multiply(rows.t(), rows);
    }
    let (top, bottom) = rows.split_at(Axis(0), rows.nrows() / 2);
    if rows.len() * rows.ncols() < TASK_SIZE {
        return pairwise_gram(top) + pairwise_gram(bottom);
    }
    let (top, bottom) = rayon::join(|| pairwise_gram(top), || pairwise_gram(bottom));
    top + bottom
}

/// The product of each block's rows of `left` with its rows of `right`, stacked. The product runs
/// along the given axis of `left`, so it is AᵢBᵢ along axis 1, and Aᵢ′Bᵢ along axis 0.
pub(crate) fn each_block(
    blocks: usize,
    left: ArrayView2<f64>,
    along: Axis,
    right: ArrayView2<f64>,
) -> Array2<f64> {
    let rows_of = |matrix: &ArrayView2<f64>, i: usize| {
        let height = matrix.nrows() / blocks;
        s![i * height..(i + 1) * height, ..]
    };
    let height = if along == Axis(0) { left.ncols() } else { left.nrows() / blocks };
    let shape = (height, right.ncols());
    let mut values = vec![0.0; blocks * shape.0 * shape.1];
    let work = left.len() / blocks * right.ncols();
    let products = values.par_chunks_mut((shape.0 * shape.1).max(1)).enumerate();
    products.with_min_len(TASK_SIZE / work.max(1)).for_each(|(i, out)| {
        let own = left.slice(rows_of(&left, i));
        let own = if along == Axis(0) { own.reversed_axes() } else { own };
        let out = ArrayViewMut2::from_shape(shape, out).expect("a chunk is one block's product");
        multiply_into(own, right.slice(rows_of(&right, i)), out);
    });
    Array2::from_shape_vec((blocks * shape.0, shape.1), values).expect("the blocks are whole")
}

/// AB, for an A of many rows, which the threads share.
pub(crate) fn tall_product(left: ArrayView2<f64>, right: ArrayView2<f64>) -> Array2<f64> {
    let mut product = Array2::zeros((left.nrows(), right.ncols()));
    let height = (TASK_SIZE / right.len().max(1)).max(1024);
    let outputs = product.axis_chunks_iter_mut(Axis(0), height);
    let runs = Vec::from_iter(left.axis_chunks_iter(Axis(0), height).zip(outputs));
    runs.into_par_iter().for_each(|(rows, out)| multiply_into(rows, right, out));
    product
}

/// The solution of the normal equations in [[H, g], [g′, c]].
pub(crate) struct Solution {
    /// H⁻¹g, the estimate of η.
    pub shift: Array1<f64>,
    /// H⁻¹.
    pub covariance: Array2<f64>,
    /// c − g′H⁻¹g.
    pub residual_squares: f64,
}

impl Solution {
    pub fn new(gram: ArrayView2<f64>) -> Result<Self> {
        if gram.iter().any(|value| !value.is_finite()) {
            return Err(Error::numerical("the estimates or their information are too large"));
        }
        let q = gram.nrows() - 1;
        let factor = Cholesky::new(gram.slice(s![..q, ..q])).map_err(Error::numerical)?;
        let score = gram.slice(s![..q, q]);
        let shift = factor.solve_vector(score);
        Ok(Self {
            residual_squares: gram[[q, q]] - score.dot(&shift),
            shift,
            covariance: factor.inverse(),
        })
    }

    /// (−shift, 1), which takes a system to its residuals.
    pub fn contrast(&self) -> Array1<f64> {
        self.shift.iter().map(|shift| -shift).chain([1.0]).collect()
    }
}

/// Sums each block's rows of `left`, weighted by `weights`: row i of the result is leftᵢ′ weightsᵢ.
pub(crate) fn block_products(
    left: ArrayView2<f64>,
    weights: ArrayView1<f64>,
    blocks: usize,
) -> Array2<f64> {
    each_block(blocks, weights.insert_axis(Axis(1)), Axis(0), left)
}
