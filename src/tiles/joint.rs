//! The nearest-neighbour likelihood as a sum over the tiles.

use farmer_blockfit::{
    Correction, Directions, Engine, GaussianData, Specification, StartingVariogram, Sums,
};
use farmer_covariance::Covariance;
use farmer_data::{Rows, stack_matrices};
use farmer_engine::fit::Refined;
use farmer_spatial::Extent;
use farmer_spatial::tiling::Tiling;
use farmer_vecchia::{Conditioning, Vecchia, fit_by};
use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::cluster::{Cluster, Handle, Step};
use super::halo::{Atlas, Patch};
use super::order;
use super::tiled::Tiled;
use super::wire::{first, json};
use crate::data::Template;
use crate::support::{Error, Result};

/// The tiles, each with its neighbours found.
pub(super) struct Pieces<'a> {
    cluster: &'a dyn Cluster,
    tiled: &'a Tiled,
    pieces: Vec<Handle>,
    data: GaussianData,
}

impl<'a> Pieces<'a> {
    /// Orders the locations. Then it sets the workers searching for neighbours, and does not wait
    /// for them.
    pub fn new(
        cluster: &'a dyn Cluster,
        tiled: &'a Tiled,
        tiling: &Tiling,
        data: GaussianData,
    ) -> Result<Self> {
        let neighbourhood = &tiled.farmer.neighbourhood;
        let tiles = order::deal(cluster, &tiled.tiles, tiling)?;
        let atlas = Atlas::new(cluster, &tiles)?;
        let step = Condition {
            data: data.clone(),
            coarse: atlas.coarse.clone(),
            locations: tiled.division.locations,
            extent: tiled.census.extent,
            neighbours: neighbourhood.brought(tiled.division.locations),
            distant: neighbourhood.distant,
        };
        let dimension = tiled.template.coding.columns.coords.len();
        let inputs = atlas.surround(cluster, &tiles, neighbourhood.count, dimension)?;
        Ok(Self { cluster, tiled, pieces: step.start(cluster, inputs)?, data })
    }

    pub fn fit(
        self,
        specification: &Specification,
        correction: Correction,
        start: Option<&Covariance>,
    ) -> farmer_data::Result<Refined> {
        let Self { cluster, tiled, pieces, mut data } = self;
        let preludes = Prelude.ask(cluster, &pieces)?;
        for (contrasts, _) in &preludes {
            data.absorb(contrasts.view());
        }
        let mut variogram = StartingVariogram::new(&data);
        for (_, bins) in &preludes {
            variogram.absorb(bins);
        }

        let mut failure = None;
        let information = Array2::zeros((0, 0));
        let engine = Summed { cluster, pieces: &pieces, information, failure: &mut failure };
        let guess = || Ok(variogram.guess(specification)?);
        let fit = fit_by(engine, &data, specification, correction, start, guess);
        if let Some(error) = failure {
            return Err(error.into());
        }
        let fit = fit?;

        let step = Scores {
            template: tiled.template.clone(),
            shift: data.shift(&fit.coefficients),
            covariance: fit.covariance.clone(),
        };
        let groups: Option<Vec<GroupScores>> = step.ask(cluster, &pieces)?.into_iter().collect();
        let groups = groups.ok_or(farmer_covariance::Error::Singular)?;
        Ok(Refined {
            whole: fit.into(),
            scores: stack_matrices(groups.iter().map(|tile| tile.scores.view())),
            centroids: stack_matrices(groups.iter().map(|tile| tile.centroids.view())),
            neighbours: tiled.farmer.neighbourhood.count.min(tiled.division.locations - 1),
        })
    }
}

/// The engine whose pass is one round of tasks. It adds up in the order of the tiles, whoever ran
/// them.
struct Summed<'a> {
    cluster: &'a dyn Cluster,
    pieces: &'a [Handle],
    information: Array2<f64>,
    /// An engine can only decline, so a failure of the cluster waits here for the search to give
    /// up.
    failure: &'a mut Option<Error>,
}

impl Engine for Summed<'_> {
    fn sums(&mut self, covariance: &Covariance, directions: &Directions) -> Option<Sums> {
        if self.failure.is_some() {
            return None;
        }
        let parts = Pass(covariance.clone(), directions.clone()).ask(self.cluster, self.pieces);
        let mut parts = parts.map_err(|error| *self.failure = Some(error)).ok()?.into_iter();
        let (mut sums, mut information) = parts.next()??;
        for part in parts {
            let part = part?;
            sums.add(&part.0);
            information += &part.1;
        }
        self.information = information;
        Some(sums)
    }

    fn information(&mut self) -> Array2<f64> {
        self.information.clone()
    }
}

/// A tile ready for passes: its own locations and then the borrowed ones, and the contrasts within
/// its own.
#[derive(Serialize, Deserialize)]
pub(super) struct Piece {
    data: GaussianData,
    conditioning: Conditioning,
    contrasts: Array2<f64>,
}

/// Finds the neighbours of a tile's locations, among its own and those that it borrows.
#[derive(Serialize, Deserialize)]
pub(super) struct Condition {
    data: GaussianData,
    coarse: Patch,
    locations: usize,
    extent: Extent,
    neighbours: usize,
    distant: usize,
}

impl Step for Condition {
    const NAME: &str = "neighbours";
    type Output = Piece;

    fn run(self, inputs: &[&[u8]]) -> Result<Piece> {
        let (patch, own_rows) = Patch::surrounded(inputs, self.coarse)?;
        let piece = |rows: &Rows| {
            self.data.piece(&rows.sites, rows.matrix.view(), rows.net_response().view())
        };
        let contrasts =
            piece(&patch.rows.select(&(0..own_rows).collect::<Vec<_>>()))?.contrasts().to_owned();

        // A pass is fastest if sites that are close lie close in memory, as they do in the order of
        // the locations.
        let ordered: Vec<(usize, usize)> = patch.ordered().collect();
        let mut ranks: Vec<usize> = (0..ordered.len()).collect();
        ranks.sort_unstable_by_key(|&rank| (ordered[rank].1 >= own_rows, ordered[rank].0));
        let data = piece(&patch.rows)?
            .part(&ranks.iter().map(|&rank| ordered[rank].0).collect::<Vec<_>>());
        let mut order = vec![0; ranks.len()];
        ranks.iter().enumerate().for_each(|(site, &rank)| order[rank] = site);

        let rows = ranks.iter().map(|&rank| ordered[rank].1).take_while(|&row| row < own_rows);
        let positions: Vec<usize> = rows.map(|row| patch.position(row)).collect();
        let conditioning = Conditioning::of_branch(
            data.sites(),
            &positions,
            self.locations,
            &self.extent,
            order,
            self.neighbours,
        )?;
        Ok(Piece { data, conditioning: conditioning.with_distant(self.distant), contrasts })
    }
}

/// Gives what is needed of a piece before the first pass: its contrasts, and its part of the
/// starting variogram.
#[derive(Serialize, Deserialize)]
pub(super) struct Prelude;

impl Step for Prelude {
    const NAME: &str = "variogram";
    type Output = (Array2<f64>, Vec<[f64; 3]>);

    fn run(self, inputs: &[&[u8]]) -> Result<Self::Output> {
        let Piece { data, conditioning, contrasts } = first(inputs)?;
        Ok((contrasts, conditioning.variogram(&data).bins().to_vec()))
    }
}

/// Gives a piece's sums and information, unless the covariance is singular there.
#[derive(Serialize, Deserialize)]
pub(super) struct Pass(Covariance, Directions);

impl Step for Pass {
    const NAME: &str = "pass";
    type Output = Option<(Sums, Array2<f64>)>;

    fn run(self, inputs: &[&[u8]]) -> Result<Self::Output> {
        let Piece { data, conditioning, .. } = first(inputs)?;
        let mut engine = Vecchia::new(&data, &conditioning);
        Ok(engine.sums(&self.0, &self.1).map(|sums| (sums, engine.information())))
    }
}

/// Gives the scores and the centroids of a piece's groups, at the estimate.
#[derive(Serialize, Deserialize)]
pub(super) struct Scores {
    #[serde(with = "json")]
    template: Template,
    shift: Array1<f64>,
    covariance: Covariance,
}

/// A row for each group.
#[derive(Serialize, Deserialize)]
pub(super) struct GroupScores {
    scores: Array2<f64>,
    centroids: Array2<f64>,
}

impl Step for Scores {
    const NAME: &str = "scores";
    type Output = Option<GroupScores>;

    fn run(self, inputs: &[&[u8]]) -> Result<Self::Output> {
        let Piece { data, conditioning, .. } = first(inputs)?;
        let specification = self.template.plan()?.covariance.specification(None);
        let engine = Vecchia::new(&data, &conditioning);
        let scores = engine.scores(&self.shift, &self.covariance, &specification);
        let centroids = conditioning.groups().centroids().to_owned();
        Ok(scores.map(|scores| GroupScores { scores, centroids }))
    }
}
