//! A measurement with smooths, random effects, or many rows at each station.

use farmer_blockfit::mixed::{DenseFactor, MixedData};
use farmer_blockfit::{Correction, Pointwise};
use farmer_covariance::Covariance;
use farmer_data::{Dataset, Result, Rows, memory};
use farmer_effects::{Posterior, Thoroughness};
use farmer_message::{Warning, message, option};
use farmer_spatial::Sites;
use farmer_vecchia::{Conditioning, MixedJoint, Stations};
use ndarray::{Array1, Array2};

use crate::parameters::{Parameters, WholeFit};
use crate::response::{Task, WholeFitter};

/// Up to this many locations, the effects behind a map are found under the dense covariance.
const DENSE_UP_TO: usize = 1000;

pub(super) struct MixedRows<'a> {
    /// The same rows without their effects.
    pub plain: Box<dyn WholeFitter + 'a>,
    pub task: Task<'a>,
    pub correction: Correction,
    pub stations: Option<Stations>,
}

fn mixed_data(data: &Dataset, thoroughness: Thoroughness) -> Result<MixedData> {
    let Rows { sites, matrix, effects, .. } = &data.rows;
    let response = data.rows.net_response();
    let mixed = MixedData::new(sites, matrix.view(), response.view(), effects, thoroughness);
    mixed.map_err(|error| data.blame(error))
}

impl WholeFitter for MixedRows<'_> {
    fn locations(&self) -> &Sites {
        self.plain.locations()
    }

    fn pools_neighbours(&self) -> bool {
        true
    }

    fn has_stations(&self) -> bool {
        self.stations.is_some()
    }

    fn fit_exactly(&self) -> Result<WholeFit> {
        if self.task.data.rows.effects.is_empty() {
            return self.plain.fit_exactly();
        }
        let data = mixed_data(self.task.data, Thoroughness::Exact)?;
        let (fit, effects) = data.fit_exactly(self.task.specification, self.correction)?;
        Ok(WholeFit { effects: Some(effects), ..fit.into() })
    }

    fn fit_jointly(
        &self,
        conditioning: &Conditioning,
        start: Option<(&Array1<f64>, &Covariance)>,
        on_pass: &(dyn Fn() + Sync),
    ) -> Result<(WholeFit, Array2<f64>)> {
        let Self { task, correction, .. } = *self;
        let data = &mixed_data(task.data, conditioning.thoroughness(Thoroughness::Search))?;
        let (specification, stations) = (task.specification, self.stations.as_ref());
        let joint = MixedJoint { data, conditioning, stations, specification, correction, on_pass };
        memory::require(
            joint.bytes(),
            format!("the joint fit of {} locations with these terms", self.locations().len()),
            message!("use fewer {}", option("neighbours")),
        )?;
        let (found, effects) = joint.fit(start.map(|(_, covariance)| covariance))?;
        let effects = (!task.data.rows.effects.is_empty()).then_some(effects);
        Ok((WholeFit { effects, ..found.fit.into() }, found.scores))
    }

    fn with_likelihood(
        &self,
        conditioning: Option<&Conditioning>,
        work: &mut dyn FnMut(&mut dyn Pointwise),
    ) -> Result<()> {
        let (specification, correction) = (self.task.specification, Correction::None);
        let Some(conditioning) = conditioning else {
            let data = mixed_data(self.task.data, Thoroughness::Exact)?;
            let factor = DenseFactor::new(data.by_location(), specification);
            work(&mut data.likelihood(factor, specification, correction));
            return Ok(());
        };
        let data = &mixed_data(self.task.data, conditioning.thoroughness(Thoroughness::Search))?;
        let (stations, on_pass) = (self.stations.as_ref(), &|| {});
        MixedJoint { data, conditioning, stations, specification, correction, on_pass }
            .with_likelihood(work);
        Ok(())
    }

    fn warning(&self, recommended: &str) -> Result<Option<Warning>> {
        self.plain.warning(recommended)
    }
}

/// The coefficients of the effects in a known model.
pub(super) fn posterior(
    task: Task,
    parameters: &Parameters,
    neighbours: Option<usize>,
) -> Result<Posterior> {
    let Parameters { coefficients, covariance, .. } = parameters;
    let locations = task.data.rows.sites.locations();
    let sites = locations.sites();
    let effects = match neighbours.filter(|_| sites.len() > DENSE_UP_TO) {
        Some(count) => {
            let brought = Conditioning::to_bring(count, sites.len());
            let condition = |own: &Sites| Conditioning::in_branches(own, brought);
            let (stations, metrics) = (Stations::new(sites, covariance), covariance.metrics(sites));
            let metrics = if stations.is_some() { &metrics[..1] } else { &metrics };
            let conditioning = Conditioning::in_metrics(sites, metrics, condition)?;
            let data = mixed_data(task.data, conditioning.thoroughness(Thoroughness::Map))?;
            conditioning.effects(&data, stations.as_ref(), coefficients, covariance)?
        }
        None => {
            let data = mixed_data(task.data, Thoroughness::Exact)?;
            let factor = DenseFactor::new(data.by_location(), task.specification);
            data.posterior(factor, coefficients, covariance)?
        }
    };
    Ok(effects)
}
