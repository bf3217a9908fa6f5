//! The steps of a fit on a cluster.

use farmer_data::notes;
use farmer_engine::fit::{Assembly, check_sample, warn_of_data};
use farmer_engine::plan::USUAL_ROUNDS;
use farmer_engine::result::{Outcome, REM};
use farmer_message::{Topic, Warning};
use farmer_response::kinds::{Gaussian, Kind, Latent};
use farmer_response::{FieldResponse, Task};

use super::blocks;
use super::cluster::Cluster;
use super::joint::Pieces;
use super::tiled::Tiled;
use crate::result::Fit;
use crate::support::{Error, Result};

impl Tiled {
    /// Fits the blocks and pools them exactly as [`fit`](crate::fit()) does, and for Gaussian data
    /// adds the joint estimate. That has the ordering of a single process, and its neighbours as
    /// far as a tile's halo reaches. A latent field has the common estimate in its place.
    pub fn fit(&self, cluster: &dyn Cluster) -> Result<Fit> {
        // The coarse set of sites stands for all the rows wherever a check needs some.
        let sample = self.template.problem(self.atlas.coarse.rows.clone())?;
        let plan = &self.plan;
        let task = Task { data: &sample.data, specification: &plan.specification(&sample.data) };
        let diameter = self.census.extent.diameter();
        let assembly =
            |response| Assembly::new(plan, response, task, self.division.locations, diameter);

        let mut outcome = match &plan.kind {
            Kind::Gaussian(family) => {
                self.fit_gaussian(cluster, family, &assembly(family)?, task)?
            }
            Kind::Latent(family) => self.fit_latent(cluster, family, &assembly(family)?, task)?,
            Kind::Tweedie(_) | Kind::Autologistic(_) | Kind::Copula(_) => {
                return Err(Error::input("this model is not available on a cluster"));
            }
        };
        check_sample(plan, &sample.data, &mut outcome)?;
        warn_of_data(plan, &sample.data, &self.census.notes, &mut outcome);

        let mut fit = Fit::new(&sample, outcome);
        fit.dropped_rows = self.census.dropped;
        Ok(fit)
    }

    fn fit_gaussian(
        &self,
        cluster: &dyn Cluster,
        family: &Gaussian,
        assembly: &Assembly,
        task: Task,
    ) -> Result<Outcome> {
        let locations = self.division.locations;
        let data = self.census.gaussian_data(task, locations)?;
        let found = blocks::fit(cluster, self, assembly, task)?;
        // The workers search for neighbours while the blocks are pooled here.
        let tiling = self.division.joint.as_ref();
        let pieces = tiling.map(|tiling| Pieces::new(cluster, self, tiling, data)).transpose()?;
        let pooled = assembly.pool(&found.blocks, &self.farmer, found.spacing, found.empty)?;
        let rounds = self.farmer.rounds.unwrap_or(0);
        let pooled = self.run_rounds(cluster, assembly, (&found.blocks, pooled), rounds)?;

        let mut outcome = match pieces {
            Some(pieces) => assembly.join(pooled, &self.farmer.neighbourhood, |start| {
                pieces.fit(task.specification, family.correction, start.map(|(_, own)| own))
            })?,
            None => assembly.stop_after_pooling(pooled)?,
        };
        assembly.warn_of_unused_neighbours(&mut outcome);
        let repeats = self.census.rows - locations;
        let has_copies = repeats > 0 && self.atlas.only_copies;
        outcome.warn_first(has_copies.then(|| notes::copies(repeats, self.census.rows)));
        Ok(outcome)
    }

    fn fit_latent(
        &self,
        cluster: &dyn Cluster,
        family: &Latent,
        assembly: &Assembly,
        task: Task,
    ) -> Result<Outcome> {
        // Only totals show that rare events occur at all. Any other response varies in a sample.
        let values = family.model.values();
        let totals = self.census.totals(task.data);
        if values.floor().is_none() {
            family.check_variation(task.data)?;
        } else if values.is_discrete() || totals.rows.response[0] == 0.0 {
            family.check_variation(&totals)?;
        }
        let found = blocks::fit(cluster, self, assembly, task)?;
        let pooled = assembly.pool(&found.blocks, &self.farmer, found.spacing, found.empty)?;
        let wants_better = !self.farmer.stops_after_pooling && !family.is_marginal();
        let rounds = self.farmer.rounds.unwrap_or(if wants_better { USUAL_ROUNDS } else { 0 });
        let pooled = self.run_rounds(cluster, assembly, (&found.blocks, pooled), rounds)?;

        let mut outcome = pooled.alone()?;
        if wants_better && outcome.recommended == REM {
            let message = "a latent field has no joint estimate on a cluster, so without the \
                           common one rem is recommended, which is biased for the covariance";
            outcome.warnings.push(Warning::new(Topic::Method, message));
        }
        assembly.warn_of_unused_neighbours(&mut outcome);
        let share = found.thin / self.division.locations as f64;
        outcome.warn_first(Latent::thin_warning(share, outcome.recommended));
        Ok(outcome)
    }
}
