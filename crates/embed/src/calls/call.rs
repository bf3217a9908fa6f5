//! What a binding asks for.

use std::path::PathBuf;
use std::sync::Arc;

use farmer::{Error, Model, Options, Progress, Result, Table};
use farmer_gis::raster::Lent;
use farmer_jobs::Json;
use farmer_maps::Elsewhere;
use serde::Deserialize;
use serde_json::Value;

use super::data::Data;
use super::naming::Naming;
use super::reply::Reply;
use crate::dialect::Dialect;
use crate::keywords::whole;

/// A call that is ready to run on any thread.
pub type Work = Box<dyn FnOnce(&dyn Progress) -> Result<Reply> + Send>;

/// One request.
pub struct Call<'a> {
    /// The language of the user.
    pub dialect: Dialect,
    /// The user's keywords.
    pub options: Value,
    /// What the binding has to add.
    pub context: Context,
    /// The model that is asked.
    pub model: Option<Arc<Model>>,
    /// The data, or the targets.
    pub data: Option<Data<'a>>,
    /// The test rows, or the polygons.
    pub other: Option<Data<'a>>,
    /// The rasters that are in memory.
    pub lent: Lent,
    /// What predicts a map in place of the model.
    pub elsewhere: Option<Box<Elsewhere<'static>>>,
}

/// The arguments that are no option of any job.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Context {
    /// The file to write.
    pub(super) out: Option<PathBuf>,
    /// The summaries to combine, or the estimate to summarise at.
    pub(super) documents: Vec<Document>,
    /// What the binding calls the terms that it has coded itself.
    pub(super) naming: Option<Naming>,
    /// Whether targets are wanted for a map.
    pub(super) is_map: bool,
}

/// Some JSON, or else the path of a file that holds it.
#[derive(Debug, Clone, Deserialize)]
pub(super) struct Document {
    name: String,
    text: Option<String>,
}

impl Context {
    /// From an object with its fields.
    pub fn new(fields: &Value) -> Result<Self> {
        serde_json::from_value(whole(fields)).map_err(|cause| Error::Input(cause.to_string()))
    }

    pub(super) fn read_documents(&self) -> Result<Vec<Json>> {
        let read = |Document { name, text }: &Document| match text {
            Some(text) => Ok(Json { name: name.clone(), text: text.clone() }),
            None => Json::read(name.as_ref()),
        };
        self.documents.iter().map(read).collect()
    }
}

impl Call<'_> {
    pub(super) fn model(&self) -> Result<Arc<Model>> {
        let refusal = "pooled summaries alone have no model to ask; fit the data";
        self.model.clone().ok_or_else(|| Error::Input(refusal.into()))
    }

    pub(super) fn data(&self) -> Result<&Data<'_>> {
        self.data.as_ref().ok_or_else(|| Error::Input("this needs data; give a table".into()))
    }

    /// The `wanted` columns of some data that are to be fitted, with their system and the rasters.
    pub(super) fn observed(
        &self,
        data: &Data,
        wanted: &[String],
        options: &Options,
    ) -> Result<Table> {
        let mut table = data.located(wanted, &options.coords)?;
        table.lend(self.lent.clone());
        Ok(table)
    }
}

/// Boxes some work.
pub(super) fn work(
    job: impl FnOnce(&dyn Progress) -> Result<Reply> + Send + 'static,
) -> Result<Work> {
    Ok(Box::new(job))
}
