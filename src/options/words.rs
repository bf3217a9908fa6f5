//! The families, the links and the methods. A new one goes last, since the number of a released
//! variant must not change.

use farmer_glgm::Distribution;
use farmer_glgm::family::{self, Binomial, DataModel};
use farmer_options::choice;
use farmer_options::table::{MethodRow, methods};

use crate::support::Error;

choice! {
    /// The distribution of the response.
    #[derive(Default)]
    Family, "family", Error,
    /// Its usual link.
    pub fn link -> Link {
        /// A measurement.
        #[default]
        Gaussian = "gaussian" => Link::Identity,
        /// Successes among trials, or 0 and 1.
        Binomial = "binomial" => Link::Logit,
        /// A count of events.
        Poisson = "poisson" => Link::Log,
        /// 0 and 1 on a lattice, each depending on its neighbours.
        Autologistic = "autologistic" => Link::Logit,
        /// Skewed amounts or overdispersed counts, with a variance that is a power of the mean.
        Tweedie = "tweedie" => Link::Log,
        /// A count whose variance is μ + μ²/size.
        NegativeBinomial = "negative-binomial" => Link::Log,
        /// A positive amount whose variance is μ²/shape.
        Gamma = "gamma" => Link::Log,
        /// A proportion without trials, whose variance is μ(1 − μ)/(1 + precision).
        Beta = "beta" => Link::Logit,
        /// An amount that may be zero, by Tweedie's likelihood. Its variance is dispersion·μ^power.
        CompoundPoisson = "compound-poisson" => Link::Log,
        /// A measurement whose errors have heavy tails.
        StudentT = "student-t" => Link::Identity,
    }
}

choice! {
    /// The function of the mean that the covariates and the field add up to.
    Link, "link", Error,
    /// The binomial family under this link, if it can be fitted with a latent field.
    pub(crate) fn binomial -> Option<&'static dyn DataModel> {
        /// The mean itself.
        Identity = "identity" => None,
        /// The log odds.
        Logit = "logit" => Some(&Binomial(family::Logit)),
        /// The logarithm.
        Log = "log" => None,
        /// The normal quantile.
        Probit = "probit" => Some(&Binomial(family::Probit)),
        /// The logarithm of −log(1 − p), for the presence of something that is counted.
        Cloglog = "cloglog" => Some(&Binomial(family::Cloglog)),
    }
}

choice! {
    /// An estimator.
    Method, "method", Error,
    /// Its row in the table of what goes together.
    pub(crate) fn row -> MethodRow {
        /// Fits blocks, pools them, and refines the result by the nearest-neighbour likelihood.
        Farmer = "farmer" => methods::FARMER,
        /// The dense likelihood of all the data.
        Exact = "exact" => methods::EXACT,
        /// The nearest-neighbour likelihood alone.
        Vecchia = "vecchia" => methods::VECCHIA,
        /// The mean of the fits of clustered subsamples.
        Subsemble = "subsemble" => methods::SUBSEMBLE,
        /// Stochastic approximation on random subsamples.
        Rsa = "rsa" => methods::RSA,
        /// The composite likelihood of pairs of adjacent blocks.
        BlockCl = "block-cl" => methods::BLOCK_CL,
        /// The likelihood with a tapered covariance.
        Taper = "taper" => methods::TAPER,
        /// Weighted least squares on the variogram.
        Wls = "wls" => methods::WLS,
        /// The composite likelihood of close pairs.
        Wcl = "wcl" => methods::WCL,
        /// The same pairs in groups, weighted by the covariance of their scores.
        Jcef = "jcef" => methods::JCEF,
        /// The composite likelihood of close triples.
        Tcl = "tcl" => methods::TCL,
    }
}

impl Family {
    /// The distribution of its counts under its usual link, if that is binomial or Poisson.
    pub fn distribution(self) -> Option<Distribution> {
        match self {
            Self::Binomial | Self::Autologistic => Some(Distribution::Binomial),
            Self::Poisson => Some(Distribution::Poisson),
            _ => None,
        }
    }
}
