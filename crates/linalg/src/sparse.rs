//! Sparse Cholesky factorisation.
