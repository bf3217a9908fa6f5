//! The works that a report can cite.

pub(crate) const BAI_KANG: &str = "\
    Bai, Y., Kang, J. and Song, P. X.-K. (2014). Efficient pairwise composite likelihood \
    estimation for spatial-clustered data. Biometrics, 70, 661–670.";

pub(crate) const BAI_SONG: &str = "\
    Bai, Y., Song, P. X.-K. and Raghunathan, T. E. (2012). Joint composite estimating functions \
    in spatiotemporal models. Journal of the Royal Statistical Society B, 74, 799–824.";

pub(crate) const BARBIAN: &str = "\
    Barbian, M. H. and Assunção, R. M. (2017). Spatial subsemble estimator for large \
    geostatistical data. Spatial Statistics, 22, 68–88.";

pub(crate) const BESAG: &str = "\
    Besag, J. (1974). Spatial interaction and the statistical analysis of lattice systems. \
    Journal of the Royal Statistical Society B, 36, 192–236.";

pub(crate) const BONAT: &str = "\
    Bonat, W. H. and Jørgensen, B. (2016). Multivariate covariance generalized linear models. \
    Applied Statistics, 65, 649–675.";

pub(crate) const CRESSIE: &str = "\
    Cressie, N. (1985). Fitting variogram models by weighted least squares. Mathematical \
    Geology, 17, 563–586.";

pub(crate) const DATTA: &str = "\
    Datta, A., Banerjee, S., Finley, A. O. and Gelfand, A. E. (2016). Hierarchical nearest-neighbor \
    Gaussian process models for large geostatistical datasets. Journal of the American Statistical \
    Association, 111, 800–812.";

pub(crate) const DIGGLE: &str = "\
    Diggle, P. J., Tawn, J. A. and Moyeed, R. A. (1998). Model-based geostatistics. Applied \
    Statistics, 47, 299–350.";

pub(crate) const EIDSVIK: &str = "\
    Eidsvik, J., Shaby, B. A., Reich, B. J., Wheeler, M. and Niemi, J. (2014). Estimation and \
    prediction in spatial models with block composite likelihoods. Journal of Computational and \
    Graphical Statistics, 23, 295–315.";

pub(crate) const FIRTH: &str = "\
    Firth, D. (1993). Bias reduction of maximum likelihood estimates. Biometrika, 80, 27–38.";

pub(crate) const FUGLSTAD: &str = "\
    Fuglstad, G.-A., Simpson, D., Lindgren, F. and Rue, H. (2019). Constructing priors that penalize \
    the complexity of Gaussian random fields. Journal of the American Statistical Association, 114, \
    445–452.";

pub(crate) const GEYER: &str = "\
    Geyer, C. J. and Thompson, E. A. (1992). Constrained Monte Carlo maximum likelihood for \
    dependent data. Journal of the Royal Statistical Society B, 54, 657–699.";

pub(crate) const GUINNESS: &str = "\
    Guinness, J. (2021). Gaussian process learning via Fisher scoring of Vecchia's \
    approximation. Statistics and Computing, 31, 25.";

pub(crate) const GUINNESS_GROUPS: &str = "\
    Guinness, J. (2018). Permutation and grouping methods for sharpening Gaussian process \
    approximations. Technometrics, 60, 415–429.";

pub(crate) const KAUFMAN: &str = "\
    Kaufman, C. G., Schervish, M. J. and Nychka, D. W. (2008). Covariance tapering for \
    likelihood-based estimation in large spatial data sets. Journal of the American Statistical \
    Association, 103, 1545–1555.";

pub(crate) const KELEJIAN: &str = "\
    Kelejian, H. H. and Prucha, I. R. (2007). HAC estimation in a spatial framework. Journal of \
    Econometrics, 140, 131–154.";

pub(crate) const KENNE: &str = "\
    Kenne Pagui, E. C., Salvan, A. and Sartori, N. (2017). Median bias reduction of maximum \
    likelihood estimates. Biometrika, 104, 923–938.";

pub(crate) const LEE: &str = "\
    Lee, Y. and Nelder, J. A. (1996). Hierarchical generalized linear models. Journal of the \
    Royal Statistical Society B, 58, 619–678.";

pub(crate) const LIANG: &str = "\
    Liang, F., Cheng, Y., Song, Q., Park, J. and Yang, P. (2013). A resampling-based stochastic \
    approximation method for analysis of large geostatistical data. Journal of the American \
    Statistical Association, 108, 325–339.";

pub(crate) const MINKA: &str = "\
    Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference. Proceedings \
    of the 17th Conference on Uncertainty in Artificial Intelligence, 362–369.";

pub(crate) const MOINUDDIN: &str = "\
    Moinuddin, M. (2019). A divide and conquer approach for large spatial dataset. PhD thesis, \
    University of Padua.";

pub(crate) const PATTERSON: &str = "\
    Patterson, H. D. and Thompson, R. (1971). Recovery of inter-block information when block \
    sizes are unequal. Biometrika, 58, 545–554.";

pub(crate) const VECCHIA: &str = "\
    Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes. \
    Journal of the Royal Statistical Society B, 50, 297–312.";

pub(crate) const WOOD: &str = "\
    Wood, S. N. (2013). On p-values for smooth components of an extended generalized additive \
    model. Biometrika, 100, 221–228.";

pub(crate) const ZEGER: &str = "\
    Zeger, S. L., Liang, K.-Y. and Albert, P. S. (1988). Models for longitudinal data: a \
    generalized estimating equation approach. Biometrics, 44, 1049–1060.";
