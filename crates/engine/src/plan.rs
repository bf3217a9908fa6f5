//! What is to be fitted and how. Each estimator holds its own settings, and no others.

use farmer_blockfit::Specification;
use farmer_composite::{Pairwise, Wls};
use farmer_data::{Blocking, Columns, Dataset};
use farmer_meta::{PoolOptions, ShacOptions};
use farmer_posterior::Statement;
use farmer_response::kinds::Kind;
use farmer_response::{CovarianceModel, Response};
use farmer_spatial::Sites;
use farmer_subsample::{Rsa, Subsemble};
use farmer_vecchia::{Conditioning, Stations};

/// Data of up to this many locations are fitted exactly, unless something else was asked for.
pub const EXACT_UP_TO: usize = 500;
/// The neighbours of each site in a nearest-neighbour likelihood, unless others were asked for.
pub const USUAL_NEIGHBOURS: usize = 30;
/// The most rounds of scores where they are the default. They end sooner once they have settled.
pub const USUAL_ROUNDS: usize = 10;

/// A fit that is known to make sense.
#[derive(Debug, Clone)]
pub struct Plan {
    /// The columns to read.
    pub columns: Columns,
    /// The response.
    pub kind: Kind,
    /// The covariance model.
    pub covariance: CovarianceModel,
    /// Whether its sill and its nugget may vary over the map.
    pub nonstationary: bool,
    /// The estimator.
    pub estimator: Estimator,
    /// The posterior that is to follow its fit, if any.
    pub posterior: Option<Bayes>,
    /// Whether small data are fitted exactly in its place.
    pub exact_if_small: bool,
    /// Whether the user chose the neighbours, and should hear if the estimate has no use for them.
    pub chose_neighbours: bool,
    /// With time, the quick fit that finds the distance which stands for one unit of it.
    pub pilot: Option<Box<Plan>>,
    /// With a hurdle, the model for presence. The rest of this plan is for the positive values.
    pub presence: Option<Box<Plan>>,
}

/// The settings of a posterior.
#[derive(Debug, Clone)]
pub struct Bayes {
    /// What the user has said of the priors.
    pub statements: Vec<Statement>,
    /// The number of draws, if not the usual one.
    pub draws: Option<usize>,
    /// Their seed.
    pub seed: u64,
}

/// A way to estimate the parameters.
#[derive(Debug, Clone)]
pub enum Estimator {
    /// The dense likelihood of all the data.
    Exact,
    /// The nearest-neighbour likelihood alone.
    Vecchia(Neighbourhood),
    /// Blocks, pooling, and then that likelihood.
    Farmer(Farmer),
    /// One of the other estimators for large data.
    Alternative(Alternative),
}

/// The settings of a nearest-neighbour fit.
#[derive(Debug, Clone, Copy)]
pub struct Neighbourhood {
    /// The neighbours of each site.
    pub count: usize,
    /// The same if the sites are visits to far fewer places.
    pub at_stations: usize,
    /// How many of them are distant ones.
    pub distant: usize,
    /// The robust standard errors.
    pub shac: ShacOptions,
}

impl Neighbourhood {
    /// The settings whose `count` suits these sites.
    pub(crate) fn among(self, sites: &Sites) -> Self {
        if self.at_stations != self.count && Stations::are_revisited(sites) {
            return Self { count: self.at_stations, ..self };
        }
        self
    }

    /// The neighbours that each of so many sites brings, if they are pooled. Distant ones differ
    /// from site to site, and are no use to the others.
    pub fn brought(&self, sites: usize) -> usize {
        if self.distant > 0 { self.count } else { Conditioning::to_bring(self.count, sites) }
    }
}

/// The settings of a fit by blocks.
#[derive(Debug, Clone, Copy)]
pub struct Farmer {
    /// How the blocks are made.
    pub blocking: Blocking,
    /// How they are pooled.
    pub pooling: PoolOptions,
    /// The joint fit that follows. A map of a latent field has these neighbours too.
    pub neighbourhood: Neighbourhood,
    /// Whether the joint fit is left out.
    pub stops_after_pooling: bool,
    /// The most rounds of scores for the common estimate, if the user has said.
    pub rounds: Option<usize>,
    /// The seed of its simulated standard errors.
    pub seed: u64,
}

/// An estimator for large Gaussian data that has no likelihood of them all.
#[derive(Debug, Clone)]
pub enum Alternative {
    /// The mean of the fits of clustered subsamples.
    Subsemble(Subsemble),
    /// Stochastic approximation on random subsamples.
    Rsa(Rsa),
    /// The composite likelihood of pairs of adjacent blocks.
    BlockCl {
        /// How the blocks are made.
        blocking: Blocking,
        /// The seed of the simulated standard errors.
        seed: u64,
    },
    /// The likelihood with a tapered covariance.
    Taper {
        /// The distance at which the taper ends, if not the usual one.
        range: Option<f64>,
        /// The seed of the simulated standard errors.
        seed: u64,
    },
    /// Weighted least squares on the variogram.
    Wls {
        /// The bins of the variogram.
        binning: Wls,
        /// The seed of the simulated standard errors.
        seed: u64,
    },
    /// The composite likelihood of close pairs or triples. That of pairs fits a copula too.
    Pairwise(Pairwise),
}

impl Plan {
    /// What every kind of response can do.
    pub fn response(&self) -> &dyn Response {
        self.kind.response()
    }

    /// The covariance model for these data.
    pub fn specification(&self, data: &Dataset) -> Specification {
        self.covariance.specification_for(data)
    }

    /// The same without any hurdle, and with this estimator for data of any size.
    pub(crate) fn part_by(&self, estimator: &Estimator) -> Self {
        let estimator = estimator.clone();
        Self { estimator, exact_if_small: false, presence: None, ..self.clone() }
    }

    /// The estimator for data at this many locations.
    pub fn estimator_for(&self, locations: usize) -> &Estimator {
        if self.exact_if_small && locations <= EXACT_UP_TO {
            &Estimator::Exact
        } else {
            &self.estimator
        }
    }
}

impl Estimator {
    /// How its blocks are made, if it has any.
    pub(crate) fn blocking(&self) -> Option<&Blocking> {
        match self {
            Self::Farmer(Farmer { blocking, .. })
            | Self::Alternative(Alternative::BlockCl { blocking, .. }) => Some(blocking),
            _ => None,
        }
    }

    /// The settings of its nearest-neighbour fit, if it has one.
    pub(crate) fn neighbourhood(&self) -> Option<&Neighbourhood> {
        match self {
            Self::Vecchia(neighbourhood) | Self::Farmer(Farmer { neighbourhood, .. }) => {
                Some(neighbourhood)
            }
            Self::Exact | Self::Alternative(_) => None,
        }
    }

    /// The neighbours of each site in the prior behind a map, unless that is to be dense.
    pub(crate) fn neighbours(&self) -> Option<usize> {
        match self {
            Self::Exact => None,
            _ => Some(self.neighbourhood().map_or(USUAL_NEIGHBOURS, |own| own.count)),
        }
    }
}

impl Alternative {
    /// The name of its estimate.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Subsemble(_) => "subsemble",
            Self::Rsa(_) => "rsa",
            Self::BlockCl { .. } => "block-cl",
            Self::Taper { .. } => "taper",
            Self::Wls { .. } => "wls",
            Self::Pairwise(pairwise) if pairwise.joint => "jcef",
            Self::Pairwise(pairwise) if pairwise.triplets => "tcl",
            Self::Pairwise(_) => "wcl",
        }
    }
}
