//! Dense and sparse Cholesky factorisations on ndarray views, over faer or OpenBLAS
