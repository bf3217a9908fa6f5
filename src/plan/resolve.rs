//! From options to a plan. Nothing after this reads an option.

use std::collections::BTreeMap;

use farmer_blockfit::Correction;
use farmer_composite::{Pairwise, Wls};
use farmer_data::{BlockShape, Blocking, Columns, Covariate};
use farmer_engine::plan::{Alternative, Bayes, Estimator, Farmer, Neighbourhood, Plan};
use farmer_glgm::Fitter;
use farmer_glgm::family::{DataModel, Given, MOST_OWN};
use farmer_message::option;
use farmer_meta::PoolOptions;
use farmer_options::table::ModelKind;
use farmer_posterior::Statement;
use farmer_response::kinds::{Autologistic, Copula, Gaussian, Kind, Latent, Tweedie};
use farmer_response::{CovarianceModel, CovarianceRequest, PRESENCE};
use farmer_subsample::{Rsa, Subsemble};
use farmer_table::{EVERY_COLUMN, Formula, is_among};

use crate::options::{Family, Link, Method, Options, Smoothness};
use crate::support::{Error, Result};

/// The neighbours of the quick fit that finds the scale of time.
const PILOT_NEIGHBOURS: usize = 10;

/// The plan of options that have been checked, now or before a model was saved.
pub(crate) fn resolve(options: &Options) -> Result<Plan> {
    let pilot = options.time.is_some().then(|| plan(&pilot_options(options))).transpose()?;
    let presence = options.hurdle.then(|| plan(&presence_options(options))).transpose()?;
    Ok(Plan { pilot: pilot.map(Box::new), presence: presence.map(Box::new), ..plan(options)? })
}

fn plan(options: &Options) -> Result<Plan> {
    let kind = kind(options)?;
    Ok(Plan {
        columns: columns(options),
        covariance: covariance(options, &kind)?,
        nonstationary: options.nonstationary,
        kind,
        estimator: estimator(options),
        posterior: options.posterior.then(|| bayes(options)).transpose()?,
        exact_if_small: options.method_for(0) == Method::Exact,
        chose_neighbours: options.is_given("neighbours") || options.distant_neighbours > 0,
        pilot: None,
        presence: None,
    })
}

fn pilot_options(options: &Options) -> Options {
    let mut pilot = options.for_method(Method::Vecchia);
    pilot.neighbours = PILOT_NEIGHBOURS;
    pilot.distant_neighbours = 0;
    pilot.fitter = pilot.fitter.map(Fitter::approximation);
    pilot
}

/// A hurdle's model for presence has its formula and its kernels, and the values with a prefix.
fn presence_options(options: &Options) -> Options {
    let own = |values: &BTreeMap<String, f64>| {
        let bare =
            |(name, &value): (&String, _)| Some((name.strip_prefix(PRESENCE)?.into(), value));
        values.iter().filter_map(bare).collect()
    };
    let mut presence = options.clone();
    (presence.family, presence.link, presence.hurdle) = (Family::Binomial, None, false);
    (presence.fix, presence.start) = (own(&options.fix), own(&options.start));
    presence.prior.retain(|statement| statement.contains(PRESENCE));
    presence
        .prior
        .iter_mut()
        .for_each(|statement| *statement = statement.replacen(PRESENCE, "", 1));
    // Its draws are set beside those of the positive values, and must not move with them.
    if options.posterior {
        presence.seed = !options.seed;
    }
    presence
}

fn columns(options: &Options) -> Columns {
    Columns {
        formula: options.formula.clone(),
        coords: options.coords.clone(),
        lonlat: options.lonlat,
        time: options.time.clone(),
        trials: options.trials.clone(),
        censored: options.censored.clone(),
        grouping: options.block_column.clone().or(options.cluster.clone()),
        error_sd: options.error_sd.clone(),
        varying: options.varying.clone(),
    }
}

fn kind(options: &Options) -> Result<Kind> {
    let link = options.chosen_link();
    let correction = options.correction();
    let corrected = correction == Correction::Mean;
    Ok(match options.model().map_err(Error::input)? {
        ModelKind::Gaussian => Kind::Gaussian(Gaussian { correction }),
        ModelKind::Latent(model) => Kind::Latent(Latent {
            model,
            fitter: options.fitter.unwrap_or_default(),
            correction,
            seed: options.seed,
            given: given(options, model),
            is_beyond_hurdle: options.hurdle,
        }),
        ModelKind::Tweedie => {
            let fixed = options.fix.get(Tweedie::POWER).copied();
            let start = options.start.get(Tweedie::POWER).copied();
            Kind::Tweedie(Tweedie::new(link == Link::Log, fixed, start, corrected))
        }
        ModelKind::Autologistic => {
            Kind::Autologistic(Autologistic { neighbours: options.cell_neighbours(), corrected })
        }
        ModelKind::Copula(margin, mapped_as) => Kind::Copula(Copula { margin, mapped_as }),
    })
}

/// What the options say of each parameter of a family.
fn given(options: &Options, model: &dyn DataModel) -> [Given; MOST_OWN] {
    std::array::from_fn(|k| {
        let Some(own) = model.parameters().get(k) else { return Given::Free };
        let fixed = options.fix.get(own.name).copied().map(Given::Fixed);
        fixed.or(options.start.get(own.name).copied().map(Given::Start)).unwrap_or_default()
    })
}

fn covariance(options: &Options, kind: &Kind) -> Result<CovarianceModel> {
    let own_names = kind.own_names();
    let of_covariance = |values: &BTreeMap<String, f64>| {
        let mut values = values.clone();
        values.retain(|name, _| !own_names.contains(&name.as_str()));
        values.retain(|name, _| !(options.hurdle && name.starts_with(PRESENCE)));
        values
    };
    let (mut fix, start) = (of_covariance(&options.fix), of_covariance(&options.start));
    // A dispersion does the work of a nugget, and the data can hardly tell the two apart.
    if matches!(kind, Kind::Latent(own) if own.model.has_dispersion())
        && !start.contains_key("tau2")
    {
        fix.entry("tau2".into()).or_insert(0.0);
    }
    let of_presence = options.hurdle.then(|| format!("{PRESENCE}sigma2 and the like"));
    Ok(CovarianceModel::new(&CovarianceRequest {
        kernels: &options.kernel,
        has_time: options.time.is_some(),
        smoothness: match options.smoothness {
            Some(Smoothness::Fixed(value)) => Some(value),
            _ => None,
        },
        estimates_smoothness: options.smoothness == Some(Smoothness::Estimate),
        anisotropic: options.anisotropic,
        has_vertical_range: options.vertical_range,
        varying: &options.varying,
        effects: options.parsed_formula().map(|own| own.effect_names()).unwrap_or_default(),
        fix,
        start,
        other_names: own_names.into_iter().map(String::from).chain(of_presence).collect(),
    })?)
}

fn estimator(options: &Options) -> Estimator {
    let seed = options.seed;
    let pooling = options.pooling();
    let neighbourhood = Neighbourhood {
        count: options.site_neighbours(),
        at_stations: options.station_neighbours(),
        distant: options.distant_neighbours,
        shac: pooling.shac,
    };
    Estimator::Alternative(match options.chosen_method() {
        Method::Exact => return Estimator::Exact,
        Method::Vecchia => return Estimator::Vecchia(neighbourhood),
        Method::Farmer => {
            let blocking = blocking(options);
            let stops_after_pooling = options.no_joint;
            return Estimator::Farmer(Farmer {
                blocking,
                pooling,
                neighbourhood,
                stops_after_pooling,
                rounds: options.rounds,
                seed,
            });
        }
        Method::Subsemble => Alternative::Subsemble(subsemble(options)),
        Method::Rsa => Alternative::Rsa(rsa(options)),
        Method::BlockCl => Alternative::BlockCl { blocking: blocking(options), seed },
        Method::Taper => Alternative::Taper { range: options.taper_range, seed },
        Method::Wls => Alternative::Wls { binning: binning(options), seed },
        Method::Wcl | Method::Jcef | Method::Tcl => Alternative::Pairwise(pairwise(options)),
    })
}

fn bayes(options: &Options) -> Result<Bayes> {
    let own = options.prior.iter().filter(|text| !(options.hurdle && text.contains(PRESENCE)));
    let statements = own.map(|text| text.parse()).collect::<Result<Vec<Statement>, _>>();
    let statements =
        statements.map_err(|cause| Error::Input(format!("{}: {cause}", option("prior"))))?;
    Ok(Bayes { statements, draws: options.posterior_draws, seed: options.seed })
}

fn blocking(options: &Options) -> Blocking {
    let shape = match options.block_grid {
        _ if options.block_column.is_some() => BlockShape::Regions,
        Some(shape) => BlockShape::Grid(shape),
        None => BlockShape::Splits { count: options.blocks },
    };
    Blocking {
        shape,
        size: options.block_size,
        of_cells: options.family == Family::Autologistic,
        adjacency_distance: options.adjacency_distance,
    }
}

fn subsemble(options: &Options) -> Subsemble {
    let mut own = Subsemble::default();
    own.count = options.subsamples.unwrap_or(own.count);
    own.size = options.subsample_size.unwrap_or(own.size);
    own.design = options.design.unwrap_or_default();
    own.correction = options.correction();
    own.seed = options.seed;
    own
}

fn rsa(options: &Options) -> Rsa {
    let mut own = Rsa::default();
    own.size = options.subsample_size.unwrap_or(own.size);
    own.steps = options.steps.unwrap_or(own.steps);
    own.seed = options.seed;
    own
}

pub(crate) fn binning(options: &Options) -> Wls {
    let mut own = Wls::default();
    own.reach = options.max_distance;
    own.lag = options.max_lag;
    own.bins = options.bins.unwrap_or(own.bins);
    own
}

fn pairwise(options: &Options) -> Pairwise {
    let mut own = Pairwise::default();
    own.joint = options.method == Some(Method::Jcef);
    own.triplets = options.method == Some(Method::Tcl);
    own.distance = options.pair_distance;
    own.lag = options.pair_lag;
    own.choose = options.choose_lags;
    own.weights = options.weights;
    own.seed = options.seed;
    own
}

impl Options {
    /// The formula, unless it has a fault. That is reported when the data are read.
    pub(crate) fn parsed_formula(&self) -> Option<Formula> {
        Formula::parse(&self.formula).ok()
    }

    /// The columns that a fit reads from its table. If the formula has a `.`, the last is
    /// [`EVERY_COLUMN`].
    pub fn columns(&self) -> Result<Vec<String>> {
        let named: Vec<_> =
            self.raster.iter().map(|own| Covariate::split(own)).collect::<Result<_, _>>()?;
        let of_rasters = Vec::from_iter(named.into_iter().map(|(name, _)| name.to_owned()));
        let mut columns = columns(self).all()?;
        columns.retain(|own| own == EVERY_COLUMN || !is_among(&of_rasters, own));
        Ok(columns)
    }

    /// How blocks are to be pooled.
    pub fn pooling(&self) -> PoolOptions {
        let mut pooling = PoolOptions::default();
        pooling.lambda = self.lambda.unwrap_or_default();
        pooling.standardised = self.adjacency_standardised;
        pooling.shac.kernel = self.shac_kernel.unwrap_or_default();
        pooling.shac.bandwidth = self.shac_bandwidth;
        pooling.shac.raw = self.shac_raw;
        pooling
    }
}
