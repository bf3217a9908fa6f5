//! Spatial covariance kernels, their derivatives, and simulation of Gaussian fields
