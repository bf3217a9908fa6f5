#![doc = include_str!("../README.md")]

mod backend;
mod cholesky;
mod dense;
pub mod interrupt;
pub mod lanes;
pub mod panels;
mod simd;
pub mod sparse;
#[doc(hidden)]
pub mod step;

pub use cholesky::Cholesky;
pub use dense::{
    dot, multiply, multiply_into, pseudo_inverse, select_rows, symmetric_eigen, trace_of_product,
};

/// The dense back end of this build: `"faer"` or `"openblas"`.
pub const BACKEND: &str = backend::NAME;

/// Why a factorisation failed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A pivot was zero, negative or not finite.
    #[error("the matrix is not positive definite")]
    NotPositiveDefinite,
    /// The matrix has another shape than the operation needs.
    #[error("{0}")]
    Shape(String),
    /// The matrix is not finite, or the eigenvalue iteration failed.
    #[error("the eigenvalues of the matrix could not be computed")]
    NoEigenvalues,
    /// The allocator refused the memory.
    #[error("there is not enough memory for the factorisation")]
    OutOfMemory,
}

fn square_order(matrix: &ndarray::ArrayView2<f64>) -> Result<usize, Error> {
    match matrix.dim() {
        (rows, columns) if rows == columns => Ok(rows),
        (rows, columns) => Err(Error::Shape(format!("a {rows} × {columns} matrix is not square"))),
    }
}
