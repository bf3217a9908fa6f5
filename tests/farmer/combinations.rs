//! Every combination that the table allows is fitted, and every other is refused.

use farmer::glgm::family::Censored;
use farmer::internal::table::{MethodRow, ModelKind, Part, methods};
use farmer::internal::{Declaration, OPTIONS};
use farmer::table::Column;
use farmer::tiles::{InProcess, Tiled, pack};
use farmer::{
    Correction, Error, Family, Fitter, Kernel, Method, Model, Options, PredictOptions, Problem,
    Simulation, Table,
};
use rayon::prelude::*;
use serde_json::{Map, Value, json};

use crate::support::{Choice, choices};

/// The options that every case sets, and so need no [`sample`].
const ALWAYS_CHOSEN: [&str; 8] =
    ["formula", "coords", "family", "link", "copula", "method", "fitter", "correction"];

/// An option at a value that suits the [`columns`], with any other option that it needs.
fn sample(name: &str) -> Value {
    match name {
        "time" => json!({"time": "time"}),
        "crs" => json!({name: "EPSG:32609"}),
        "raster" => json!({name: [concat!("x=", env!("CARGO_MANIFEST_DIR"), "/tests/ramp.asc")]}),
        "trials" => json!({"trials": "one"}),
        "censored" => json!({name: "low"}),
        "varying" => json!({name: ["x"]}),
        "error_sd" => json!({name: "known"}),
        "vertical_range" => json!({name: true}),
        "kernel" => json!({"kernel": ["matern"]}),
        "smoothness" => json!({"kernel": ["matern"], "smoothness": 0.5}),
        "fix" | "start" => json!({name: {"phi": 0.25}}),
        "blocks" | "rounds" => json!({name: 2}),
        "block_size" | "subsample_size" => json!({name: 30}),
        "block_grid" => json!({name: [2, 1]}),
        "block_column" | "cluster" => json!({name: "region"}),
        "adjacency_distance" => json!({name: 20.0}),
        "lambda" => json!({name: "block-diagonal"}),
        "shac_kernel" => json!({name: "bartlett"}),
        "neighbours" | "subsamples" | "bins" | "seed" => json!({name: 8}),
        "distant_neighbours" => json!({name: 2}),
        "design" => json!({name: "1c"}),
        "steps" => json!({name: 300}),
        "shac_bandwidth" | "taper_range" | "max_distance" | "pair_distance" => json!({name: 0.8}),
        "pair_lag" | "max_lag" => json!({"time": "time", name: 2.0}),
        "prior" => json!({"posterior": true, name: ["P(phi < 0.1) = 0.1"]}),
        "posterior_draws" => json!({"posterior": true, name: 24}),
        "weights" => json!({name: "bootstrap"}),
        "lonlat"
        | "hurdle"
        | "anisotropic"
        | "nonstationary"
        | "adjacency_standardised"
        | "shac_raw"
        | "no_joint"
        | "posterior"
        | "choose_lags" => json!({name: true}),
        _ => panic!("give the option {name} a sample value here"),
    }
}

/// Three visits to each of 60 stations, or a lattice.
fn columns(choice: Choice, hurdle: bool) -> Vec<(String, Column)> {
    let mut simulation = Simulation::standard(60);
    simulation.family = match choice.family {
        Family::Tweedie => Family::Poisson,
        family => family,
    };
    simulation.beta = vec![if choice.family == Family::Tweedie { 2.0 } else { 0.0 }, 0.5];
    simulation.trials = 1;
    simulation.hurdle = hurdle && choice.family == Family::Gamma;
    simulation.times = 3;
    simulation.lattice = [16, 15];
    simulation.covariance.nugget = 0.3;
    let field = &mut simulation.covariance.structures[0];
    field.kernel = Kernel::MaternSpacetime;
    field.smoothness = 0.5;
    field.range = 0.25;
    field.time_range = 3.0;

    let mut all = simulation.draw(1).unwrap().columns;
    let east = all[0].1.clone();
    let middle = east.mean().unwrap();
    all.push(("region".into(), east.mapv(|east| (2.0 * east / middle).floor())));
    all.push(("one".into(), east.mapv(|_| 1.0)));
    all.push(("known".into(), east.mapv(|east| 0.2 + 0.1 * east.sin())));
    all.push(("depth".into(), (0..east.len()).map(|row| (row % 5) as f64).collect()));
    all.push(("low".into(), (0..east.len()).map(|row| f64::from(row % 7 == 0)).collect()));
    all.into_iter().map(|(name, values)| (name, Column::Numbers(values.to_vec()))).collect()
}

#[derive(Debug)]
struct Case {
    choice: Choice,
    method: MethodRow,
    fitter: Option<Fitter>,
    correction: Option<Correction>,
    others: Map<String, Value>,
}

impl Case {
    fn new(choice: Choice, method: MethodRow, others: &Value) -> Self {
        let others = others.as_object().unwrap().clone();
        Self { choice, method, fitter: None, correction: None, others }
    }

    fn given(&self) -> impl Iterator<Item = &Declaration> {
        OPTIONS.iter().filter(|own| self.others.contains_key(own.name))
    }

    fn kind(&self) -> Option<ModelKind> {
        match self.choice.kind()? {
            ModelKind::Gaussian if self.others.contains_key("censored") => {
                Some(ModelKind::Latent(&Censored::ANY))
            }
            kind => Some(kind),
        }
    }

    fn is_allowed(&self) -> bool {
        let Some(model) = self.kind().map(ModelKind::row) else { return false };
        let has = |part: Part| model.parts.contains(&part);
        let has_time = self.others.contains_key("time");
        let takes = |Declaration { scope, .. }: &Declaration| {
            (scope.is_read_by(&self.method) || scope.is_part_of(&model))
                && scope.needs.is_none_or(has)
                && (scope.with_time || !has_time)
        };
        let has_groups = self.choice.copula || has_time;
        model.methods.contains(&self.method)
            && in_both(self.fitter, model.fitters, self.method.fitters)
            && in_both(self.correction, model.corrections, self.method.corrections)
            && self.given().all(takes)
            && (has_groups || !self.method.needs_groups)
    }

    fn is_allowed_on_cluster(&self) -> bool {
        self.is_allowed()
            && self.choice.kind().is_some_and(|kind| kind.row().on_cluster)
            && self.method.on_cluster
            && self.given().all(|own| own.scope.on_cluster)
    }

    fn options(&self) -> Options {
        let mut options: Options = serde_json::from_value(self.others.clone().into()).unwrap();
        options.formula = "y ~ x".into();
        options.coords = vec!["east".into(), "north".into()];
        options.coords.extend(options.vertical_range.then(|| "depth".into()));
        options.family = self.choice.family;
        options.link = Some(self.choice.link);
        options.copula = self.choice.copula;
        options.method = Some(self.method.name.parse().unwrap());
        options.fitter = self.fitter;
        options.correction = self.correction;
        self.scale_down(&mut options);
        options
    }

    /// Replaces the defaults that are made for large data.
    fn scale_down(&self, options: &mut Options) {
        let has_shape = self.others.keys().any(|name| name.starts_with("block"));
        match options.method {
            Some(Method::Farmer | Method::BlockCl) if !has_shape => options.blocks = Some(3),
            Some(Method::Subsemble | Method::Rsa) => options.subsample_size = Some(30),
            _ => {}
        }
        if options.posterior {
            options.posterior_draws.get_or_insert(20);
        }
        if options.method == Some(Method::Rsa) {
            options.steps.get_or_insert(200);
        }
    }

    fn fit_and_predict(&self) -> farmer::Result<()> {
        let table = Table::from_columns(
            "the simulation",
            columns(self.choice, self.others.contains_key("hurdle")),
        )?;
        let problem = Problem::new(&table, &self.options())?;
        let model = Model::new(&problem, farmer::fit(&problem, &())?)?;
        let found = model.predictor(&PredictOptions::default())?.predict(&table)?;
        assert!(found.mean.iter().all(|mean| mean.is_finite()), "{self:?}");
        Ok(())
    }

    fn fit_on_cluster(&self) -> farmer::Result<()> {
        let parts = [InProcess::hold(pack(
            "the simulation",
            0,
            columns(self.choice, self.others.contains_key("hurdle")),
        ))];
        Tiled::new(&InProcess, &parts, &self.options(), None)?.fit(&InProcess).map(drop)
    }

    /// What is wrong with how this case is treated, if anything.
    fn fault(&self) -> Option<String> {
        let options = self.options();
        let is_refused = |checked| matches!(checked, Err(Error::Input(_)));
        let fault = if !self.is_allowed() {
            (!is_refused(options.validate())).then(|| "it is not refused".into())
        } else if let Err(error) = self.fit_and_predict() {
            Some(format!("crates/options/src/table.rs allows it, but {error}"))
        } else if self.is_allowed_on_cluster() {
            self.fit_on_cluster().err().map(|error| format!("on a cluster, {error}"))
        } else {
            (!is_refused(self.fit_on_cluster())).then(|| "a cluster does not refuse it".into())
        };
        fault.map(|fault| format!("{}\n    {fault}", options.command("data", &Default::default())))
    }
}

fn in_both<T: PartialEq>(chosen: Option<T>, some: &[T], others: &[T]) -> bool {
    chosen.is_none_or(|chosen| some.contains(&chosen) && others.contains(&chosen))
}

fn each_model_and_method() -> impl Iterator<Item = (Choice, MethodRow)> {
    choices().flat_map(|choice| methods::ALL.iter().map(move |&method| (choice, method)))
}

#[track_caller]
fn assert_no_fault(cases: &[Case], least_allowed: usize) {
    let allowed = cases.iter().filter(|case| case.is_allowed()).count();
    let total = cases.len();
    assert!((least_allowed..total).contains(&allowed), "{allowed} of {total} are allowed");
    let faults: Vec<String> = cases.par_iter().with_max_len(1).filter_map(Case::fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_method_has_its_own_row() {
    let names: Vec<&str> = methods::ALL.iter().map(|method| method.name).collect();
    assert_eq!(names, Method::NAMES);
}

#[test]
fn every_model_method_fitter_and_correction() {
    let mut cases = vec![];
    for (choice, method) in each_model_and_method() {
        let mut fitters: Vec<_> = Fitter::all().iter().copied().map(Some).collect();
        if choice.kind().is_none_or(|kind| kind.row().fitters.is_empty()) {
            fitters.push(None);
        }
        for others in [json!({}), sample("time")] {
            for &fitter in &fitters {
                cases.extend(Correction::all().iter().map(|&correction| Case {
                    fitter,
                    correction: Some(correction),
                    ..Case::new(choice, method, &others)
                }));
            }
        }
    }
    assert_no_fault(&cases, 100);
}

#[test]
fn every_option_with_time() {
    let gaussian = choices().find(|choice| choice.family == Family::Gaussian && !choice.copula);
    let mut cases = vec![];
    for option in OPTIONS.iter().filter(|option| !ALWAYS_CHOSEN.contains(&option.name)) {
        let mut others = sample(option.name);
        others["time"] = "time".into();
        let reader = methods::ALL.iter().find(|method| option.scope.is_read_by(method));
        cases.push(Case::new(gaussian.unwrap(), *reader.unwrap(), &others));
    }
    assert_no_fault(&cases, 20);
}

#[test]
fn every_option_with_every_model_and_method() {
    let mut cases = vec![];
    for option in OPTIONS.iter().filter(|option| !ALWAYS_CHOSEN.contains(&option.name)) {
        for (choice, method) in each_model_and_method() {
            let mut others = sample(option.name);
            if method.needs_groups && !choice.copula {
                others["time"] = "time".into();
            }
            cases.push(Case::new(choice, method, &others));
        }
    }
    assert_no_fault(&cases, 100);
}
