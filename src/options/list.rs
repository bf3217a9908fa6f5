//! Every option of a fit, declared once. The command, Python, R and the manual have no other list.

use std::collections::BTreeMap;

use farmer_blockfit::Correction;
use farmer_composite::Weights;
use farmer_covariance::Kernel;
use farmer_engine::plan::USUAL_NEIGHBOURS;
use farmer_glgm::Fitter;
use farmer_meta::{Lambda, ShacKernel};
use farmer_options::Syntax::{self, Count, Number, Switch, Text, Word};
use farmer_options::table::ModelKind;
use farmer_options::{Declaration, arguments, options, shell_line};
use farmer_subsample::Design;
use farmer_table::ReadOptions;

use super::smoothness::Smoothness;
use super::words::{Family, Link, Method};

options! {
    /// The response and covariates in R's notation, such as `y ~ log(x) + s(depth) + (1|station)`.
    formula: String, Text("FORMULA"), MODEL;
    /// The columns of one to three coordinates. The command needs none for a file of points or a raster.
    coords: Vec<String>, Syntax::Columns, MODEL;
    /// The coordinates are longitude and latitude in degrees. Distances are then in km.
    lonlat: bool, Switch, KERNEL;
    /// The reference system of a file that does not state it, such as `EPSG:32609`. With a geographic
    /// one, distances are in km.
    crs: Option<String>, Text("CODE"), MODEL;
    /// A covariate that is read from a raster at each site, such as `elevation=dem.tif`; repeatable.
    raster: Vec<String>, Syntax::Files, RASTERS;
    /// The column of times or dates.
    time: Option<String>, Text("COL"), TIME;
    /// The distribution of the response; gaussian by default.
    family: Family, Word("FAMILY", || Family::NAMES.to_vec()), MODEL;
    /// The column of binomial trials. Without it, each row is one trial.
    trials: Option<String>, Text("COL"), TRIALS;
    /// The link, if not the family's usual one.
    link: Option<Link>, Word("LINK", || Link::NAMES.to_vec()), MODEL;
    /// For counts or gamma amounts, fits one model to presence and another to the positive values.
    hurdle: bool, Switch, HURDLE;
    /// The column that is true where a Gaussian response is only known to lie below its value. A
    /// cell such as `<0.5` says the same, and needs no option.
    censored: Option<String>, Text("COL"), CENSORING;
    /// For a family with a latent field, such as binomial or poisson, how that field is integrated
    /// out; by expectation propagation (ep) by default.
    fitter: Option<Fitter>,
        Word("FITTER", || Fitter::all().iter().map(|own| own.name()).collect()), ESTIMATION;
    /// The kernel; exponential by default. Join up to three with + to nest them, from the shortest
    /// scale to the longest. Beside a kernel with time, one without is a field that lasts.
    kernel: Vec<Kernel> = vec![Kernel::default()], Syntax::Kernels, KERNEL;
    /// The smoothness of a kernel that has one: a number, or `estimate`; 1.5 by default.
    smoothness: Option<Smoothness>, Syntax::Smoothness, KERNEL;
    /// Estimates a range that depends on direction.
    anisotropic: bool, Switch, ANISOTROPY;
    /// Gives the third coordinate a range of its own.
    vertical_range: bool, Switch, VERTICAL;
    /// Lets the sill and the nugget vary smoothly over the map, by as much as the data ask. Under a
    /// latent field, only the sill varies.
    nonstationary: bool, Switch, TERMS;
    /// Slopes of the formula that vary over the map, each with a field of its own.
    varying: Vec<String>, Syntax::Columns, TERMS;
    /// The column of each row's known error, as a standard deviation. It adds to the nugget.
    error_sd: Option<String>, Text("COL"), TERMS;
    /// Holds parameters at values on their natural scale, such as `tau2=0,phi=2` or `size=2`.
    fix: BTreeMap<String, f64>, Syntax::Assignments, FIELD;
    /// Starting values, written as for `fix`. By default they come from a variogram.
    start: BTreeMap<String, f64>, Syntax::Assignments, FIELD;
    /// The estimator. By default it is exact up to 500 locations, unless an option on blocks or
    /// pooling is given, and farmer beyond.
    method: Option<Method>, Word("METHOD", || Method::NAMES.to_vec()), ESTIMATION;
    /// The bias correction: mean is REML, and none is maximum likelihood. The default is the
    /// method's own, which is mean for farmer, exact and vecchia.
    correction: Option<Correction>,
        Word("CORRECTION", || Correction::all().iter().map(|own| own.name()).collect()), ESTIMATION;
    /// The number of blocks, made by balanced k-d splits. Choose one way to make blocks; only a
    /// size goes with a column.
    blocks: Option<usize>, Count("K"), BLOCKS;
    /// The locations in a block, at least 10; 250 by default.
    block_size: Option<usize>, Count("M"), BLOCKS;
    /// Makes blocks from a rectangular grid of so many columns and rows.
    block_grid: Option<[usize; 2]>, Syntax::Shape, BLOCKS;
    /// Makes blocks from a column of regions, splitting large ones and merging small ones.
    block_column: Option<String>, Text("COL"), REGIONS;
    /// Makes blocks adjacent when their centroids are this close, and not when they share a border.
    adjacency_distance: Option<f64>, Number("D"), BLOCKS;
    /// Standardises rem's adjacency, for blocks with very unequal numbers of neighbours.
    adjacency_standardised: bool, Switch, POOLING;
    /// The covariance of rem's block effects; mean by default.
    lambda: Option<Lambda>, Word("FORM", || Lambda::ALL.map(Lambda::name).to_vec()), POOLING;
    /// The kernel of the robust (SHAC) standard errors; parzen by default.
    shac_kernel: Option<ShacKernel>,
        Word("KERNEL", || ShacKernel::ALL.map(ShacKernel::name).to_vec()), SHAC;
    /// The bandwidth of the robust standard errors, a distance. By default it follows from the
    /// spacing of the blocks and the fitted range.
    shac_bandwidth: Option<f64>, Number("D"), SHAC;
    /// Leaves out the small-sample correction and the t quantiles of the robust standard errors.
    shac_raw: bool, Switch, SHAC;
    /// The neighbours of each site in the joint likelihood; 30 by default, and often more for a varying
    /// coefficient, a vertical range, the separable kernel or a field that lasts. On a lattice,
    /// those of a cell: 4 by default, or 8.
    neighbours: usize = USUAL_NEIGHBOURS, Count("M"), NEIGHBOURS;
    /// Stops after pooling the blocks, and recommends rem, or common if there are rounds.
    no_joint: bool, Switch, JOINT;
    /// Adds the common estimate, after at most so many rounds in which every block is scored at one
    /// value. There are none by default, but 10 for a latent field on a cluster.
    rounds: Option<usize>, Count("N"), ROUNDS;
    /// How many of the neighbours are distant ones; none by default.
    distant_neighbours: usize, Count("K"), DISTANT;
    /// Adds the posterior of the exact or the nearest-neighbour likelihood. Predictions then allow for
    /// the uncertainty of the covariance.
    posterior: bool, Switch, POSTERIOR;
    /// Sets priors by statements such as `P(phi < 10) = 0.05` or `P(sigma > 2) = 0.01`. The defaults
    /// are scaled by the data, and are printed.
    prior: Vec<String>, Syntax::Statements, POSTERIOR;
    /// The values at which the posterior is evaluated, and the draws that are kept. By default 200 to
    /// 4,000 are evaluated, and 1,000 kept.
    posterior_draws: Option<usize>, Count("N"), POSTERIOR;
    /// The number of subsamples; 25 by default.
    subsamples: Option<usize>, Count("B"), ENSEMBLE;
    /// The locations in a subsample; by default 300 for subsemble, and 250 for rsa.
    subsample_size: Option<usize>, Count("M"), SUBSAMPLES;
    /// The layout of a subsample: five clusters (the default), one, or one with five distant sites.
    design: Option<Design>, Word("DESIGN", || vec!["5c", "1c", "1cd"]), ENSEMBLE;
    /// The steps of rsa; 2,500 by default.
    steps: Option<usize>, Count("N"), STEPS;
    /// The distance at which the taper ends; by default that to a typical site's 50th neighbour.
    taper_range: Option<f64>, Number("D"), TAPERING;
    /// The longest distance of the variogram. By default it follows from a guess at the range.
    max_distance: Option<f64>, Number("D"), VARIOGRAM;
    /// With time, the longest lag of the variogram; six usual steps of time by default.
    max_lag: Option<f64>, Number("Q"), VARIOGRAM;
    /// The number of the variogram's bins of distance; 20 by default.
    bins: Option<usize>, Count("N"), VARIOGRAM;
    /// The longest distance within a pair. By default it follows from the spacing of the data.
    pair_distance: Option<f64>, Number("P"), PAIRS;
    /// The longest time lag within a pair. By default it follows from the spacing of the times.
    pair_lag: Option<f64>, Number("Q"), PAIRS;
    /// Tries shorter and longer lags too, and keeps those with the smallest variance.
    choose_lags: bool, Switch, PAIRS;
    /// Where the covariance of the pairs' scores comes from; by default the bootstrap, up to 20,000
    /// locations.
    weights: Option<Weights>, Word("WEIGHTS", || vec!["bootstrap", "windows"]), PAIRS;
    /// Fits the GeoCopula model of clustered rows, whose coefficients are population-averaged.
    copula: bool, Switch, COPULA;
    /// The column of a copula's clusters. Without it, a cluster is the rows at one location.
    cluster: Option<String>, Text("COL"), CLUSTERS;
    /// The seed of folds, subsamples, draws and simulated standard errors; 1 by default.
    seed: u64 = 1, Count("SEED"), ESTIMATION;
}

impl Options {
    /// The defaults, with a formula and the columns of coordinates.
    pub fn new(formula: &str, coords: &[impl AsRef<str>]) -> Self {
        let coords = coords.iter().map(|name| name.as_ref().into()).collect();
        Self { formula: formula.into(), coords, ..Self::default() }
    }

    /// Records that the user gave the option of this name, even if at its default. It is then
    /// refused where it does not apply, as it would be at any other value.
    pub fn mark_given(&mut self, name: &str) {
        let found = OPTIONS.iter().find(|own| own.name == name && own.has_default);
        if self.is_at_default(name) {
            self.marked.extend(found.map(|own| own.name));
        }
    }

    /// The `farmer fit` command that fits `data` with these options, quoted for a POSIX shell.
    /// `reading` is how the file was read.
    pub fn command(&self, data: &str, reading: &ReadOptions) -> String {
        let start = ["farmer", "fit", data].map(String::from).to_vec();
        shell_line(&[start, arguments(self, OPTIONS), arguments(reading, &[])].concat())
    }

    pub(crate) fn is_given(&self, name: &str) -> bool {
        !self.is_at_default(name) || self.marked.contains(&name)
    }

    /// The options that were given, but for those in which no method has a say.
    pub(crate) fn given(&self) -> impl Iterator<Item = &'static Declaration> {
        let model = self.model().ok().map(ModelKind::row);
        let is_of_model =
            move |own: &Declaration| model.is_some_and(|row| own.scope.is_part_of(&row));
        OPTIONS.iter().filter(move |own| self.is_given(own.name) && !is_of_model(own))
    }

    /// The link that was given, or else the family's usual one.
    pub(crate) fn chosen_link(&self) -> Link {
        self.link.unwrap_or(self.family.link())
    }
}
