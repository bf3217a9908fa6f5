//! The other estimators for large Gaussian data, one function each.

use farmer_blockfit::{ApproximateFit, Correction, Status};
use farmer_composite::{BlockPairs, Pairs, Pairwise, REPLICATES, Taper, Weights, Wls};
use farmer_covariance::{Bin, Parameter};
use farmer_data::{Blocking, Dataset, Result, memory};
use farmer_message::{Message, Topic, Warning, message, option, setting};
use farmer_meta::Estimate;
use farmer_response::kinds::{Gaussian, GaussianRows};
use farmer_response::{FieldResponse, Task, WholeFit, WholeFitter};
use farmer_subsample::{Ensemble, Rsa, Subsemble};

use super::assembly::Assembly;
use crate::plan::{Alternative, Plan};
use crate::progress::Observer;
use crate::result::Outcome;

/// A model fails the over-identification test at this level.
const LEVEL: f64 = 0.01;
/// rsa simulates its standard errors at the sites of up to this many subsamples.
const RSA_SUBSAMPLES: usize = 200;

pub(super) fn fit(
    plan: &Plan,
    family: Gaussian,
    alternative: &Alternative,
    task: Task,
    observer: &dyn Observer,
) -> Result<Outcome> {
    let rows = &family.rows(task)?;
    let locations = rows.locations();
    let assembly = Assembly::new(plan, &family, task, locations.len(), locations.diameter())?;
    let name = alternative.name();
    let mut run = Run { name, family, task, rows, observer, outcome: assembly.begin() };

    let (estimate, whole) = match alternative {
        Alternative::Subsemble(settings) => run.subsemble(settings)?,
        Alternative::Rsa(settings) => run.rsa(settings)?,
        Alternative::BlockCl { blocking, seed } => run.block_cl(blocking, *seed)?,
        Alternative::Taper { range, seed } => run.taper(*range, *seed)?,
        Alternative::Wls { binning, seed } => run.wls(binning, *seed)?,
        Alternative::Pairwise(settings) => run.pairwise(settings)?,
    };
    let mut outcome = run.outcome;
    assembly.adopt(&mut outcome, name, estimate, whole)?;
    outcome.warn_first(rows.warning(name)?);
    Ok(outcome)
}

/// The empirical variogram of the least-squares residuals.
pub fn variogram(plan: &Plan, data: &Dataset, binning: &Wls) -> Result<Vec<Bin>> {
    let specification = &plan.specification(data);
    let rows = Gaussian { correction: Correction::None }.rows(Task { data, specification })?;
    Ok(binning.variogram(&rows.data, specification)?.0)
}

/// Whether groups of pairs ask for different parameters.
pub(super) fn disagreement(pairs: &Pairs) -> Option<Warning> {
    let message = message!(
        "the groups of pairs disagree by more than chance, so the covariance model is likely \
         wrong; try another {}",
        option("kernel")
    );
    (pairs.overidentification?.p_value < LEVEL).then(|| Warning::new(Topic::Misfit, message))
}

/// Each estimator returns its estimate and its model, and leaves all else in the outcome.
struct Run<'a> {
    name: &'static str,
    family: Gaussian,
    task: Task<'a>,
    rows: &'a GaussianRows<'a>,
    observer: &'a dyn Observer,
    outcome: Outcome,
}

fn use_farmer() -> Message {
    setting("method", "farmer").into()
}

impl Run<'_> {
    fn subsemble(&mut self, settings: &Subsemble) -> Result<(Estimate, WholeFit)> {
        self.require_room_for_subsamples(settings.size, settings.count)?;
        self.observer.begin("fitting subsamples", Some(settings.count));
        let rows = &self.task.data.rows;
        let found = settings.fit(
            &rows.sites,
            rows.matrix.view(),
            self.rows.response.view(),
            self.task.specification,
            &|| self.observer.step(),
        )?;
        let (estimate, whole) = self.read_ensemble(found.weighted)?;
        let (plain, _) = self.read_ensemble(found.plain)?;
        self.outcome.estimates.insert("subsemble_mean".into(), plain);

        let troubles = [
            (Status::UnboundedRange, Topic::Identification),
            (Status::NoSpatialSignal, Topic::Identification),
            (Status::NotConverged, Topic::Convergence),
            (Status::Failed, Topic::Convergence),
        ];
        for (status, topic) in troubles {
            let count = found.statuses.iter().filter(|&&own| own == status).count();
            if count > 0 {
                self.warn(
                    topic,
                    format!("subsamples {status}: {count} of {}", settings.count).into(),
                );
            }
        }

        let sites = self.rows.locations();
        let width = sites.diameter() * (settings.size as f64 / sites.len() as f64).sqrt();
        if whole.covariance.practical_range() > width / 2.0 {
            let message = message!(
                "the practical range is not small beside a subsample, so sigma2 and {} are biased; \
                 report their ratio, or use {}",
                self.outcome.layout.label(Parameter::Range(0)),
                use_farmer()
            );
            self.warn(Topic::Approximation, message);
        }
        Ok((estimate, whole))
    }

    fn rsa(&mut self, settings: &Rsa) -> Result<(Estimate, WholeFit)> {
        self.require_room_for_subsamples(settings.size, RSA_SUBSAMPLES)?;
        self.observer.begin("stepping", Some(settings.steps));
        let found =
            settings.fit(&self.rows.data, self.task.specification, &|| self.observer.step())?;
        self.warn_of_repeats();
        self.read(found)
    }

    fn block_cl(&mut self, blocking: &Blocking, seed: u64) -> Result<(Estimate, WholeFit)> {
        let (block_of, adjacency) = blocking.by_location(self.task.data)?;
        let pairs = BlockPairs::new(block_of, adjacency)?;
        let largest = pairs.parts().iter().map(Vec::len).max().unwrap_or(0);
        self.require_room(largest, usize::MAX, message!("use more blocks, or {}", use_farmer()))?;
        self.observer.begin("fitting pairs of blocks", None);
        let correction = self.family.correction;
        let on_pass = || self.observer.step();
        self.read(pairs.fit(
            &self.rows.data,
            self.task.specification,
            correction,
            seed,
            &on_pass,
        )?)
    }

    fn taper(&mut self, range: Option<f64>, seed: u64) -> Result<(Estimate, WholeFit)> {
        self.observer.begin("fitting the tapered likelihood", None);
        let require_room = |bytes: f64| {
            let remedy = message!("use a shorter {}, or {}", option("taper_range"), use_farmer());
            memory::require(bytes, "this taper", remedy)
                .map_err(|error| farmer_blockfit::Error::Data(error.to_string()))
        };
        let taper = Taper::new(&self.rows.data, range, &require_room)?;
        let correction = self.family.correction;
        let found =
            taper.fit(self.task.specification, correction, seed, &|| self.observer.step())?;
        self.read(found)
    }

    fn wls(&mut self, binning: &Wls, seed: u64) -> Result<(Estimate, WholeFit)> {
        self.require_room(0, usize::MAX, message!("use {}", use_farmer()))?;
        self.observer.begin("fitting the variogram", None);
        self.read(binning.fit(&self.rows.data, self.task.specification, seed)?)
    }

    fn pairwise(&mut self, settings: &Pairwise) -> Result<(Estimate, WholeFit)> {
        if settings.weights == Some(Weights::Bootstrap) {
            self.require_room(0, usize::MAX, message!("use {}", setting("weights", "windows")))?;
        }
        self.observer
            .begin(if settings.triplets { "fitting triples" } else { "fitting pairs" }, None);
        let (found, pairs) = settings.fit(&self.rows.data, self.task.specification)?;
        self.warn_of_repeats();
        self.outcome.warnings.extend(disagreement(&pairs).map(|warning| warning.on(self.name)));
        self.outcome.pairs = Some(pairs);
        self.read(found)
    }

    /// An estimate whose `se_model` is that of the inverse Hessian, where that differs.
    fn read(&self, mut found: ApproximateFit) -> Result<(Estimate, WholeFit)> {
        let naive = found.naive.take();
        let whole = found.into();
        let mut estimate = self.outcome.estimate_of(&whole)?;
        if let Some(naive) = naive {
            let naive = Estimate::from_summary(&self.outcome.layout.names(), &naive)?;
            for (own, naive) in estimate.parameters.iter_mut().zip(naive.parameters) {
                own.se_model = naive.se_model;
            }
        }
        Ok((estimate, whole))
    }

    fn read_ensemble(&self, ensemble: Ensemble) -> Result<(Estimate, WholeFit)> {
        let (mut estimate, whole) = self.read(ensemble.fit)?;
        for (j, parameter) in estimate.parameters.iter_mut().enumerate() {
            parameter.se_model = ensemble.se_independent[j];
            parameter.se_conservative = ensemble.se_conservative[j];
        }
        if let Some((value, se)) = ensemble.log_ratio {
            estimate.derived.push(farmer_meta::Parameter::new("log_phi_over_sigma2", value, se));
        }
        estimate.iterations = None;
        Ok((estimate, whole))
    }

    fn warn(&mut self, topic: Topic, message: Message) {
        self.outcome.warnings.push(Warning::new(topic, message).on(self.name));
    }

    fn warn_of_repeats(&mut self) {
        if self.rows.locations().len() < self.task.data.rows.len() {
            let message = message!(
                "rows at one location enter through their mean, so {} would find tau2 more \
                 precisely",
                use_farmer()
            );
            self.warn(Topic::Method, message);
        }
    }

    fn require_room_for_subsamples(&self, size: usize, count: usize) -> Result<()> {
        let remedy = message!("use a smaller {}", option("subsample_size"));
        self.require_room(size, size.saturating_mul(count), remedy)
    }

    /// For a `dense` fit of so many locations on each thread, and for standard errors that are
    /// `simulated` at so many.
    fn require_room(&self, dense: usize, simulated: usize, remedy: Message) -> Result<()> {
        let locations = self.rows.locations().len();
        let each = self.family.dense_bytes(dense.min(locations), self.task.specification);
        let replicates = 16.0 * (REPLICATES * simulated.min(locations)) as f64;
        let bytes = each * rayon::current_num_threads() as f64 + replicates;
        memory::require(bytes, setting("method", self.name), remedy)
    }
}
