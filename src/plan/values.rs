//! The rules on values, which no table could hold. Each is one early return.

use farmer_glgm::family::{OwnKind, Values};
use farmer_message::{Message, message, option, setting, switch};
use farmer_options::table::ModelKind;

use crate::options::{Family, Options, Smoothness};

const MOST_NEIGHBOURS: usize = 2000;
/// Any family but the Gaussian keeps a neighbour's slot in one byte.
const MOST_LATENT_NEIGHBOURS: usize = 254;
const MOST_SUBSAMPLES: usize = 10_000;
const MOST_ROUNDS: usize = 1000;
const POSTERIOR_DRAWS: [usize; 2] = [20, 1_000_000];
const SMALLEST_BLOCK: usize = 10;

/// Refuses with this message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err(message!($($message)*));
        }
    };
}

pub(super) fn check_axes(options: &Options) -> Result<(), Message> {
    let names = &options.coords;
    let has_repeat = (1..names.len()).any(|j| names[..j].contains(&names[j]));
    require!(
        (1..=3).contains(&names.len()) && !has_repeat,
        "{} needs one to three different columns, such as {}",
        option("coords"),
        setting("coords", "east,north")
    );
    require!(
        !options.lonlat || names.len() == 2,
        "{} needs two columns in {}: longitude, then latitude",
        switch("lonlat"),
        option("coords")
    );
    require!(
        !options.anisotropic || names.len() >= 2,
        "{} needs at least two columns in {}",
        switch("anisotropic"),
        option("coords")
    );
    require!(
        !options.vertical_range || names.len() == 3,
        "{} needs three columns in {}, of which the last is the depth or the height",
        switch("vertical_range"),
        option("coords")
    );
    require!(
        options.time.as_ref().is_none_or(|time| !names.contains(time)),
        "{} needs a column that is not in {}",
        option("time"),
        option("coords")
    );
    for (name, lag) in [("pair_lag", options.pair_lag), ("max_lag", options.max_lag)] {
        require!(
            lag.is_none() || options.time.is_some(),
            "{} needs {}",
            option(name),
            option("time")
        );
    }
    Ok(())
}

pub(super) fn check_sizes(options: &Options) -> Result<(), Message> {
    let most = match options.family {
        Family::Gaussian if options.censored.is_none() => MOST_NEIGHBOURS,
        _ => MOST_LATENT_NEIGHBOURS,
    };
    require!(
        (1..=most).contains(&options.neighbours),
        "{} must be from 1 to {most} for this family; for the exact likelihood use {}",
        option("neighbours"),
        setting("method", "exact")
    );
    require!(
        options.distant_neighbours < options.site_neighbours(),
        "{} must be fewer than {}",
        option("distant_neighbours"),
        option("neighbours")
    );
    require!(options.blocks != Some(0), "{} must be at least 1", option("blocks"));
    let is_large_enough = options.block_size.is_none_or(|size| size >= SMALLEST_BLOCK);
    require!(is_large_enough, "{} must be at least {SMALLEST_BLOCK}", option("block_size"));
    let has_end = options.rounds <= Some(MOST_ROUNDS);
    require!(has_end, "{} can be at most {MOST_ROUNDS}", option("rounds"));
    let are_few_enough = options.subsamples <= Some(MOST_SUBSAMPLES);
    require!(are_few_enough, "{} can be at most {MOST_SUBSAMPLES}", option("subsamples"));

    let distances = [
        ("shac_bandwidth", options.shac_bandwidth),
        ("taper_range", options.taper_range),
        ("max_distance", options.max_distance),
    ];
    for (name, distance) in distances {
        let is_valid = distance.is_none_or(|distance| (0.0..f64::MAX).contains(&distance));
        require!(is_valid, "{} must be a finite distance, and not negative", option(name));
    }
    Ok(())
}

pub(super) fn check_posterior(options: &Options) -> Result<(), Message> {
    let posterior = switch("posterior");
    for name in ["prior", "posterior_draws"] {
        require!(
            options.posterior || !options.is_given(name),
            "{} needs {}",
            option(name),
            posterior
        );
    }
    require!(
        !(options.posterior && options.no_joint),
        "{} needs the likelihood of all the data; leave out {}",
        posterior,
        switch("no_joint")
    );
    let [fewest, most] = POSTERIOR_DRAWS;
    let is_valid = options.posterior_draws.is_none_or(|count| (fewest..=most).contains(&count));
    require!(is_valid, "{} must be from {fewest} to {most}", option("posterior_draws"));
    Ok(())
}

/// Only a size goes with regions.
pub(super) fn check_block_shape(options: &Options) -> Result<(), Message> {
    let mut ways = vec!["blocks", "block_size", "block_grid", "block_column"];
    ways.retain(|name| options.is_given(name));
    require!(
        ways.len() < 2 || ways == ["block_size", "block_column"],
        "{} and {} are different ways to make blocks; choose one",
        option(ways[0]),
        option(ways[1])
    );
    Ok(())
}

/// The limits that are particular to one model.
pub(super) fn check_model(options: &Options) -> Result<(), Message> {
    if options.copula {
        let is_plain =
            options.kernel.len() <= 1 && options.smoothness != Some(Smoothness::Estimate);
        require!(is_plain, "{} takes one kernel, at a given smoothness", switch("copula"));
    }
    if options.family == Family::Autologistic {
        require!(
            options.coords.len() == 2 && matches!(options.cell_neighbours(), 4 | 8),
            "{} needs two {}, and 4 or 8 {}",
            setting("family", options.family),
            option("coords"),
            option("neighbours")
        );
    }
    Ok(())
}

/// A response of the form `cbind(events, failures)` has its own trials.
pub(super) fn check_trials(options: &Options) -> Result<(), Message> {
    if !options.parsed_formula().is_some_and(|formula| formula.has_trials()) {
        return Ok(());
    }
    require!(
        options.family == Family::Binomial && !options.copula,
        "cbind() gives events and failures, so it needs {} without {}",
        setting("family", Family::Binomial),
        switch("copula")
    );
    require!(options.trials.is_none(), "cbind() gives the trials; leave out {}", option("trials"));
    Ok(())
}

/// The values that are held, or started from, for the parameters of the family.
pub(super) fn check_family_parameters(options: &Options) -> Result<(), Message> {
    let is_in_both =
        |name: &str| options.fix.contains_key(name) && options.start.contains_key(name);
    let both = |name: &str| {
        message!("{}: {name} is not estimated, so it cannot have a starting value", option("start"))
    };
    if is_in_both("power") {
        return Err(both("power"));
    }
    let ModelKind::Latent(model) = options.model()? else { return Ok(()) };
    for own in model.parameters().iter().filter(|own| own.kind != OwnKind::Nugget) {
        let (name, [least, most]) = (own.name, own.range);
        if is_in_both(name) {
            return Err(both(name));
        }
        for (given, values) in [("fix", &options.fix), ("start", &options.start)] {
            let is_valid = values.get(name).is_none_or(|value| (least..=most).contains(value));
            require!(is_valid, "{}: {name} must be from {least} to {most}", option(given));
        }
    }
    require!(
        model.values() != Values::Real || options.fix.get("tau2") != Some(&0.0),
        "{}: tau2 is the squared scale of the errors, and without errors {} is {}; use that",
        option("fix"),
        setting("family", options.family),
        setting("family", Family::Gaussian)
    );
    Ok(())
}
