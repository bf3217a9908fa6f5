//! Bringing rows from the tiles to one process, and tables of targets the other way.

use farmer_data::{Rows, memory};
use farmer_message::{Topic, Warning, message, option, switch};
use farmer_response::kinds::Kind;
use farmer_table::{Column, Table};
use serde::{Deserialize, Serialize};

use super::cluster::{Cluster, Step};
use super::predict::unpack;
use super::tiled::Tiled;
use super::wire::first;
use crate::model::{Model, PredictOptions, Predictions};
use crate::result::Fit;
use crate::support::Result;

/// About the bytes that a row takes on its way into a model, besides its covariates: for Gaussian data,
/// and under a latent field.
const ROW_BYTES: [f64; 2] = [250.0, 2500.0];

#[doc(hidden)]
impl Tiled {
    /// A model in this process from a `fit` of these tiles, with all their rows or with an even sample
    /// of about so many at `most`.
    pub fn gather(&self, cluster: &dyn Cluster, fit: &Fit, most: Option<usize>) -> Result<Model> {
        self.check_fit(fit)?;
        let every = most.map_or(1, |most| self.census.rows.div_ceil(most.max(1)));
        let count = self.census.rows / every;
        let is_latent = matches!(self.plan.kind, Kind::Latent(_));
        memory::require(
            count as f64
                * (ROW_BYTES[usize::from(is_latent)] + 32.0 * fit.coefficient_count() as f64),
            format!("bringing {count} rows to one process"),
            match most {
                Some(_) => message!("ask for fewer {}", option("rows")),
                None => message!(
                    "leave them on the cluster, and save with {}",
                    switch("estimates_only")
                ),
            },
        )?;
        let parts = Thin(every).ask(cluster, &self.tiles)?;
        let rows = Rows::stack(&Vec::from_iter(&parts))?;
        drop(parts);
        let mut fit = fit.clone();
        if every > 1 {
            let note = format!(
                "the maps and the checks are of a sample, {} of the {} rows",
                rows.len(),
                fit.n
            );
            fit.warnings.push(note.clone());
            fit.diagnostics.push(Warning::new(Topic::Approximation, note));
        }
        Model::new(&self.template.problem(rows)?, fit)
    }

    /// A model with only the coarse set of rows. It codes and checks targets as the whole would.
    pub fn stand_in(&self, fit: &Fit) -> Result<Model> {
        let mut lean = fit.clone();
        lean.blocks.clear();
        Model::new(&self.template.problem(self.atlas.coarse.rows.clone())?, lean)
    }

    /// [Predicts](Self::predict) tables that are in this process.
    pub fn predict_tables(
        &self,
        cluster: &dyn Cluster,
        fit: &Fit,
        tables: &[&Table],
        options: &PredictOptions,
    ) -> Result<Vec<Predictions>> {
        let mut parts = vec![];
        for table in tables {
            let packed = (table.source().into(), 0, table.to_columns()?);
            parts.extend(Hold(packed).start(cluster, vec![vec![]])?);
        }
        let (found, _) = self.predict(cluster, fit, &parts, options)?;
        cluster.gather(&found)?.iter().map(|bytes| unpack(bytes)).collect()
    }
}

/// The rows at one in so many of a tile's locations.
#[derive(Serialize, Deserialize)]
pub(super) struct Thin(usize);

impl Step for Thin {
    const NAME: &str = "thin";
    type Output = Rows;

    fn run(self, inputs: &[&[u8]]) -> Result<Rows> {
        let rows: Rows = first(inputs)?;
        let locations = rows.sites.locations();
        let chosen = (0..locations.len()).step_by(self.0).flat_map(|own| locations.rows(own));
        Ok(rows.select(&Vec::from_iter(chosen.copied())))
    }
}

/// What [`pack`](super::pack) encodes.
type Packed = (String, usize, Vec<(String, Column)>);

/// Leaves a part of a table on the cluster.
#[derive(Serialize, Deserialize)]
pub(super) struct Hold(Packed);

impl Step for Hold {
    const NAME: &str = "hold";
    type Output = Packed;

    fn run(self, _inputs: &[&[u8]]) -> Result<Packed> {
        Ok(self.0)
    }
}
