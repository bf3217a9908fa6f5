//! Fitting counts with the dense prior, in blocks or whole.

use farmer_blockfit::scoring::Stop;
use farmer_blockfit::{BlockFit, BlockFitter, Specification, Status};
use farmer_covariance::Parameter;
use farmer_effects::Thoroughness;
use farmer_meta::{Domain, Score};
use ndarray::ArrayView1;

use crate::approximation::{Equations, HASTY_FROM, is_runaway};
use crate::data::{Data, HELD_NUGGET};
use crate::effort::Effort;
use crate::family::Given;
use crate::latent::Dense;
use crate::model::GlgmFitter;
use crate::pointwise::domains;
use crate::setting::Setting;
use crate::start::Guess;
use crate::units::scaled_covariance;
use crate::{DenseWorkspace, Error, Fitter, GlgmFit, gee, mcml};

/// The draws of MCML. Pooling averages the Monte Carlo errors of the blocks, so they need fewer.
const BLOCK_DRAWS: usize = 512;
/// A whole fit of few rows can afford more draws: about this many values in all.
const WHOLE_VALUES: usize = 1 << 21;
/// A whole fit of up to this many locations also tries other ranges, in case of a second maximum.
const RESTART_UP_TO: usize = 1000;
/// A block with events at fewer locations than this says nothing reliable about the covariance.
const FEWEST_INFORMATIVE: usize = 10;
const NO_COVARIANCE: &str = "its events give no finite estimate of the variance";

impl GlgmFitter<'_> {
    /// Fits all the rows at once, in O(n³) time and O(n²) memory.
    pub fn fit_whole(&self) -> Result<GlgmFit, Error> {
        let data = self.data(Thoroughness::Exact)?;
        let setting = self.setting(&data);
        let work = &mut DenseWorkspace::default();
        let mut guess = setting.guess(None)?;
        if data.sites.len() <= RESTART_UP_TO
            && self.fitter != Fitter::Gee
            && self.specification.needs_start(Parameter::Range(0))
        {
            guess = self.scout(&setting, guess, work);
        }
        let effort = Effort::exact(self.fitter);
        let mut fit = self.fit_dense(&setting, &guess, work, effort)?;
        if self.fitter != Fitter::Gee
            && let Some((independent, _)) =
                self.without_field(&setting, &guess, &mut fit, effort, None)
        {
            fit = independent;
        }
        self.restore(&setting, fit)
    }

    /// The start that leads highest: `guess`, or that with a shorter or a longer range.
    fn scout(&self, setting: &Setting, guess: Guess, work: &mut DenseWorkspace) -> Guess {
        let mut climb = |stretch: f64| {
            let mut start = guess.clone();
            start.covariance.structures[0].range *= stretch;
            let latent = Dense::new(&setting.data.sites, &setting.specification, work);
            let mut likelihood =
                self.approximate(setting, latent, &start, Effort::scouting(self.fitter));
            // Only the uncorrected equations have a height by which to compare their solutions.
            likelihood.equations = Equations::default();
            let outcome = likelihood.search(&start).ok()?;
            // Heights on the way to a runaway cannot be compared, and the other starts would end
            // there too.
            matches!(outcome.stop, Stop::Converged | Stop::Stalled)
                .then_some((outcome.point.value, start))
        };
        let margin = if self.fitter.propagates() { 0.02 } else { 1e-3 };
        let Some(first) = climb(1.0) else { return guess };
        let others = [0.2, 5.0].into_iter().filter_map(climb);
        others.fold(first, |best, end| if end.0 > best.0 + margin { end } else { best }).1
    }

    fn fit_dense(
        &self,
        setting: &Setting,
        guess: &Guess,
        work: &mut DenseWorkspace,
        effort: Effort,
    ) -> Result<GlgmFit, Error> {
        let Setting { data, specification, start, .. } = setting;
        if self.fitter == Fitter::Gee {
            return gee::fit(data, specification, start, self.corrected, effort.tolerance);
        }
        // The other fitters take differences that are too short for rough traces.
        let is_hasty =
            effort.is_block && self.fitter == Fitter::Ep && data.sites.len() >= HASTY_FROM;
        let latent = Dense::new(&data.sites, specification, work).with_haste(is_hasty);
        let mut likelihood = self.approximate(setting, latent, guess, effort);
        let outcome = likelihood.search(guess)?;
        // Draws cannot mend a search that has failed or run away.
        let is_sound = outcome.trouble().is_none()
            && !is_runaway(&likelihood.covariance(&outcome.point.at), data);
        if self.fitter != Fitter::Mcml || !is_sound {
            return likelihood.conclude(&outcome);
        }
        let draws = if effort.is_block {
            BLOCK_DRAWS
        } else {
            (WHOLE_VALUES / data.len()).clamp(4096, 65_536)
        };
        mcml::refine(&mut likelihood, outcome.point.at, draws, self.seed)
    }

    /// Estimates β alone, and claims no information on the covariance. `cause` says why.
    fn fit_held(
        &self,
        data: &Data,
        guess: Guess,
        work: &mut DenseWorkspace,
        cause: String,
    ) -> Result<BlockFit, Error> {
        let mut guessed = guess.covariance;
        if self.fitter == Fitter::Gee {
            // Pearson residuals of rare events are all but independent, with a variance of one.
            guessed.structures.iter_mut().for_each(|structure| structure.variance = 0.0);
            guessed.nugget = 1.0;
        }
        if self.counts.model.values().is_measurement() {
            guessed.nugget = guess.own[0];
        }
        let mut held = self.held.clone().unwrap_or_else(|| scaled_covariance(&guessed, data.unit));
        if self.fitter.propagates() && self.counts.model.parameters().is_empty() {
            held.nugget = held.nugget.max(HELD_NUGGET);
        }
        let own = self.held_own.unwrap_or(guess.own).map(Given::Fixed);
        let setting = Setting::new(data, &Specification::fixed(held), own);
        let held = setting.guess_at(setting.specification.template().clone(), guess.scatter);
        let found = self.fit_dense(&setting, &held, work, Effort::block(self.fitter))?;
        let mut fit = self.restore(&setting, found)?.block;
        fit.status = fit.status.max(Status::FewEvents);
        fit.message.get_or_insert(cause);
        Ok(fit)
    }
}

impl BlockFitter for GlgmFitter<'_> {
    type Workspace = DenseWorkspace;
    type Error = Error;

    fn names(&self) -> Vec<String> {
        self.all_names()
    }

    fn fit(&self, rows: &[usize], work: &mut DenseWorkspace) -> Result<BlockFit, Error> {
        let data = Data::new(&self.counts.select(rows));
        let setting = self.setting(&data);
        let effort = Effort::block(self.fitter);
        let guess = setting.guess(None)?;
        if setting.slots().is_empty() {
            return Ok(self
                .restore(&setting, self.fit_dense(&setting, &guess, work, effort)?)?
                .block);
        }
        if data.informative_locations() < FEWEST_INFORMATIVE {
            let what = match self.counts.model.values().floor() {
                Some(_) => "events, or failures,",
                None => "values",
            };
            let cause = format!("it has {what} at fewer than {FEWEST_INFORMATIVE} locations");
            return self.fit_held(&data, guess, work, cause);
        }
        if self.holds_every_block {
            return self.fit_held(&data, guess, work, NO_COVARIANCE.into());
        }
        match self.fit_dense(&setting, &guess, work, effort) {
            Ok(fit) if self.fitter == Fitter::Gee || !is_runaway(&fit.covariance, &data) => {
                Ok(self.restore(&setting, fit)?.block)
            }
            _ => self.fit_held(&data, guess, work, NO_COVARIANCE.into()),
        }
    }

    fn score_at(
        &self,
        rows: &[usize],
        at: ArrayView1<f64>,
        work: &mut DenseWorkspace,
    ) -> Option<Result<Score, Error>> {
        let has_likelihood = self.fitter != Fitter::Gee;
        has_likelihood.then(|| Ok(self.score_rows(rows, at, work)?.0))
    }

    fn score_domains(&self, start: &[Option<f64>]) -> Vec<Domain> {
        let q = self.counts.design.ncols();
        let others = domains(self.counts.model, self.given, self.specification, &start[q..]);
        [vec![Domain::default(); q], others].concat()
    }
}
