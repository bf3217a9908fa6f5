//! Prediction: the targets go to the tiles, and their predictions come back in order.

use farmer_data::Rows;
use farmer_engine::map::Predicted;
use farmer_message::{option, setting};
use farmer_spatial::Extent;
use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::cluster::{Cluster, Handle, Step};
use super::coding::{MOST_NOTES, table};
use super::exchange::{Bundle, Pick, bundle, exchange, parcels};
use super::halo::Patch;
use super::tiled::Tiled;
use super::wire::{Bytes, decode, encode, first, json};
use crate::data::Template;
use crate::model::{Model, PredictOptions, Predictions};
use crate::result::Fit;
use crate::support::{Error, Result};

impl Tiled {
    /// The columns that targets must have.
    pub fn predictor_columns(&self, options: &PredictOptions) -> Vec<String> {
        options.request().response_columns(&self.plan, &self.template.coding)
    }

    /// Refuses a fit that is plainly not of these tiles.
    #[doc(hidden)]
    pub fn check_fit(&self, fit: &Fit) -> Result<()> {
        let names = self.template.coding.design.names();
        if fit.n != self.census.rows || !fit.names.starts_with(names) {
            return Err(Error::input("the fit was made of other data than these"));
        }
        Ok(())
    }

    /// Predicts the rows of [packed](super::pack) `targets` under a [fit](Self::fit) of these
    /// tiles, each from the nearest tile and its halo.
    ///
    /// It gives the predictions of each part, to [`unpack`], and warnings.
    pub fn predict(
        &self,
        cluster: &dyn Cluster,
        fit: &Fit,
        targets: &[Handle],
        options: &PredictOptions,
    ) -> Result<(Vec<Handle>, Vec<String>)> {
        if targets.is_empty() {
            return Ok((vec![], vec![]));
        }
        let template = self.template.clone();
        options.request().check(&self.plan, &template.coding)?;
        if options.component.is_some() {
            return Err(Error::Input(format!(
                "{} is not available on a cluster; fit and predict in one process",
                option("component")
            )));
        }
        if self.plan.kind.field().is_some_and(|response| response.is_marginal()) {
            return Err(Error::Input(format!(
                "{} makes no map on a cluster; use another, or fit in one process",
                setting("fitter", "gee")
            )));
        }
        self.check_fit(fit)?;
        let aim = Aim {
            part: 0,
            template: template.clone(),
            options: options.clone(),
            extents: self.atlas.extents.clone(),
        };
        // Each part needs its own number, for the answers to find their way back.
        let aimed = targets.iter().enumerate().map(|(part, targets)| {
            Aim { part, ..aim.clone() }.each(cluster, std::slice::from_ref(targets))
        });
        let aimed = exchange(cluster, aimed.collect::<Result<Vec<_>>>()?.concat(), self.tiles())?;

        // Some neighbours are the nearest in their direction, which can be twice as far as the
        // others.
        let neighbours = 4 * options.request().neighbours_for(&self.plan);
        let halos = self.atlas.surround(
            cluster,
            &self.tiles,
            neighbours,
            self.plan.columns.coords.len(),
        )?;
        let aimed = Pick(0..self.tiles()).start(cluster, aimed)?;
        let inputs =
            aimed.into_iter().zip(halos).map(|(targets, tile)| [vec![targets], tile].concat());
        let mut lean = fit.clone();
        lean.blocks.clear();
        let krige = Krige {
            template,
            fit: lean,
            options: options.clone(),
            coarse: self.atlas.coarse.clone(),
            extent: self.census.extent,
        };
        let answers = exchange(cluster, krige.start(cluster, inputs.collect())?, targets.len())?;
        let predictions = Collect(options.exceeds.is_some()).start(cluster, answers)?;
        let both = predictions
            .iter()
            .zip(targets)
            .map(|(found, asked)| vec![asked.clone(), found.clone()]);
        let tallies = Tally.answers(cluster, both.collect())?;
        let [predicted, rows] = [0, 1].map(|k| tallies.iter().map(|(counts, _)| counts[k]).sum());
        let notes = tallies.into_iter().flat_map(|(_, notes)| notes).take(MOST_NOTES);
        let warnings =
            fit.caution().into_iter().chain(notes).chain(Predictions::warning(predicted, rows));
        Ok((predictions, warnings.collect()))
    }
}

/// The predictions of one part of the targets, from the bytes that [`Tiled::predict`] left on the
/// cluster.
pub fn unpack(bytes: &[u8]) -> Result<Predictions> {
    decode(bytes)
}

/// Codes one part of the targets, and addresses each to the nearest tile.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Aim {
    part: usize,
    #[serde(with = "json")]
    template: Template,
    options: PredictOptions,
    extents: Vec<Extent>,
}

/// Some targets, with their part and their rows in it.
type Aimed = (usize, Vec<usize>, Rows);

impl Step for Aim {
    const NAME: &str = "aim";
    type Output = Bundle;

    fn run(self, inputs: &[&[u8]]) -> Result<Bundle> {
        let table = table(inputs)?;
        let coding = &self.template.coding;
        let design = self.options.request().design(&self.template.plan()?, coding);
        let (targets, rows) = coding.locate(&table, design.apply(&table)?)?;
        let nearest = |target: usize| {
            let distances =
                self.extents.iter().map(|extent| extent.distance_to(targets.sites.point(target)));
            distances.zip(0..).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, tile)| tile)
        };
        let parcel = |chosen: &[usize]| -> Aimed {
            (self.part, chosen.iter().map(|&target| rows[target]).collect(), targets.select(chosen))
        };
        Ok(bundle((0..rows.len()).map(|target| (nearest(target), target)), parcel))
    }
}

/// Predicts the targets in its first input from the tile and the halo that follow.
#[derive(Serialize, Deserialize)]
pub(super) struct Krige {
    #[serde(with = "json")]
    template: Template,
    #[serde(with = "json")]
    fit: Fit,
    options: PredictOptions,
    coarse: Patch,
    extent: Extent,
}

impl Step for Krige {
    const NAME: &str = "krige";
    type Output = Bundle;

    fn run(self, inputs: &[&[u8]]) -> Result<Bundle> {
        let aimed: Vec<Aimed> = parcels(&inputs[..1])?;
        if aimed.is_empty() {
            return Ok(vec![]);
        }
        let (patch, _) = Patch::surrounded(&inputs[1..], self.coarse)?;
        let model = Model::new(&self.template.problem(patch.rows)?, self.fit)?;
        let predictor = model.predictor_within(&self.options, self.extent)?;
        let answer = |(part, rows, targets): Aimed| {
            Ok((part, Bytes(encode(&predictor.predict_rows(&targets, rows)?))))
        };
        aimed.into_iter().map(answer).collect()
    }
}

/// Puts one part's predictions in the order of its rows. It is told whether there is a threshold.
#[derive(Serialize, Deserialize)]
pub(super) struct Collect(bool);

impl Step for Collect {
    const NAME: &str = "collect";
    type Output = Predictions;

    fn run(self, inputs: &[&[u8]]) -> Result<Predictions> {
        let answers: Vec<Predictions> = parcels(inputs)?;
        let places = answers
            .iter()
            .enumerate()
            .flat_map(|(k, answer)| answer.rows.iter().zip(0..).map(move |(&row, i)| (row, k, i)));
        let mut places: Vec<(usize, usize, usize)> = places.collect();
        places.sort_unstable();
        let column = |j: usize| -> Array1<f64> {
            let columns: Vec<_> =
                answers.iter().filter_map(|answer| answer.columns().nth(j)).collect();
            places.iter().map(|&(_, k, i)| columns[k].1[i]).collect()
        };
        let predicted =
            Predicted { columns: [0, 1, 2, 3].map(column), exceedance: self.0.then(|| column(4)) };
        Ok(Predictions::new(places.iter().map(|&(row, ..)| row).collect(), predicted))
    }
}

/// Counts the predictions and the rows of one part of the targets, and gives the notes on it.
#[derive(Serialize, Deserialize)]
pub(super) struct Tally;

impl Step for Tally {
    const NAME: &str = "tally";
    type Output = ([usize; 2], Vec<String>);

    fn run(self, inputs: &[&[u8]]) -> Result<Self::Output> {
        let table = table(inputs)?;
        let found: Predictions = first(&inputs[1..])?;
        Ok(([found.rows.len(), table.rows()], table.notes().to_vec()))
    }
}
