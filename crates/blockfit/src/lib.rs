//! The Gaussian likelihood of one block of spatial data, with bias corrections
