//! Multivariate meta-analysis of spatially arranged estimates, with robust variances
