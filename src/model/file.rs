//! The saved model. `docs/model-file.md` describes the format.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use farmer_data::Coding;
use farmer_engine::map::{FittedEffects, Surface, container};
use farmer_engine::plan::Plan;
use farmer_engine::result::EXACT;
use farmer_glgm::LeftOut;
use farmer_glgm::family::Row;
use farmer_response::Parameters;
use farmer_spatial::Frame;
use farmer_table::{Design, ReadOptions};
use serde::{Deserialize, Serialize};

use super::standalone::{Model, parameters};
use crate::options::Options;
use crate::plan::resolve;
use crate::result::{Fit, Fitted};
use crate::support::{Error, Result, write_atomically};

/// All of a model but its arrays.
#[derive(Serialize, Deserialize)]
struct Header {
    version: String,
    source: String,
    reading: ReadOptions,
    options: Options,
    design: Design,
    frame: Frame,
    bounds: Vec<[f64; 2]>,
    fit: Fit,
    /// The neighbours of each block, if predictions are made block by block.
    adjacency: Vec<Vec<usize>>,
    /// The model that maps are made from, where the fit's own has no field.
    conditional: Option<Fitted>,
    /// Rows for the checks of a model with a latent field.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    left_out: Vec<SavedRow>,
    /// The same for a hurdle's model for presence.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    presence_left_out: Vec<SavedRow>,
    /// The location of each of the former rows, and then of each of the latter.
    #[serde(default)]
    left_out_locations: Vec<Vec<usize>>,
    /// With effects, the mean of each column of the design, and then the same for presence.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    mean_covariates: Vec<Vec<f64>>,
}

/// A response, its trials, whether it is censored, and the mean and the variance of its linear
/// predictor given the other locations.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct SavedRow(f64, f64, bool, f64, f64);

impl SavedRow {
    fn all_of(surface: &Surface) -> Vec<Self> {
        let save = |&LeftOut { row, centre, variance, .. }: &LeftOut| {
            Self(row.response, row.trials, row.is_censored, centre, variance)
        };
        surface.left_out.iter().map(save).collect()
    }

    fn restore(saved: &[Self], locations: Option<&Vec<usize>>) -> Vec<LeftOut> {
        let restore =
            |(k, &Self(response, trials, is_censored, centre, variance)): (usize, &Self)| {
                let row = Row { is_censored, ..Row::among(response, trials) };
                LeftOut {
                    row,
                    centre,
                    variance,
                    location: locations.and_then(|own| own.get(k).copied()),
                }
            };
        saved.iter().enumerate().map(restore).collect()
    }
}

impl Model {
    /// Writes the model to a file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let failed = |cause| Error::Write { path: path.into(), cause };
        write_atomically(path, |file| self.write(file).map_err(failed))
    }

    /// Writes the model to a stream.
    pub fn write(&self, writer: impl Write) -> io::Result<()> {
        let surface = &self.surface;
        let Coding { design, frame, bounds, .. } = surface.coding.clone();
        let parts = || [surface].into_iter().chain(surface.presence.as_deref());
        let header = Header {
            version: self.version.clone(),
            source: self.source.clone(),
            reading: self.reading.clone(),
            options: self.options.clone(),
            design,
            frame,
            bounds,
            fit: self.fit.clone(),
            adjacency: surface.blocked.adjacency.clone(),
            conditional: surface.is_conditional.then(|| self.fitted().at(&surface.parameters)),
            left_out: SavedRow::all_of(surface),
            presence_left_out: surface
                .presence
                .as_deref()
                .map(SavedRow::all_of)
                .unwrap_or_default(),
            left_out_locations: parts()
                .map(|own| own.left_out.iter().filter_map(|row| row.location).collect())
                .collect(),
            mean_covariates: parts()
                .filter_map(|own| Some(own.effects.as_ref()?.mean_covariates.to_vec()))
                .collect(),
        };
        container::write(writer, &header, surface)
    }

    /// Reads a saved model.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path).map_err(|cause| container::unreadable(&name, cause))?;
        Self::read(file, &name)
    }

    /// Reads a saved model from a stream, which messages call `source`.
    pub fn read(reader: impl Read, source: &str) -> Result<Self> {
        let (header, arrays) = container::read(reader, source)?;
        Ok(assemble(header, arrays).map_err(|cause| container::damaged(source, cause))?)
    }
}

fn assemble(header: Header, mut arrays: container::Arrays) -> Result<Model> {
    let plan = resolve(&header.options)?;
    let fitted = header.conditional.as_ref().or(header.fit.model.as_ref());
    let presence = plan.presence.as_deref().map(|plan| {
        let fitted = fitted.and_then(|own| own.presence.as_deref());
        let mut surface = header.surface(plan, fitted, arrays.split_off_presence(), 1)?;
        surface.coding.design = surface.coding.design.without_offset();
        surface.left_out =
            SavedRow::restore(&header.presence_left_out, header.left_out_locations.get(1));
        Ok::<_, Error>(Box::new(surface))
    });
    let surface = Surface {
        presence: presence.transpose()?,
        left_out: SavedRow::restore(&header.left_out, header.left_out_locations.first()),
        ..header.surface(&plan, fitted, arrays, 0)?
    };
    let Header { version, source, reading, options, fit, .. } = header;
    Model { version, source, reading, options, fit, surface }.checked()
}

impl Header {
    /// The surface of one model, without its rows for checks. A hurdle's `part` 1 is presence.
    fn surface(
        &self,
        plan: &Plan,
        fitted: Option<&Fitted>,
        mut arrays: container::Arrays,
        part: usize,
    ) -> Result<Surface> {
        let parameters = parameters(fitted)?;
        let points = parameters.points();
        let of_points = arrays.split_off_points(points.len()).into_iter().zip(points);
        let posterior = of_points.map(|(arrays, point)| self.surface_at(plan, point, arrays, part));
        let posterior = posterior.collect::<Result<_>>()?;
        Ok(Surface { posterior, ..self.surface_at(plan, parameters, arrays, part)? })
    }

    /// The same at these `parameters`, without any posterior.
    fn surface_at(
        &self,
        plan: &Plan,
        parameters: Parameters,
        mut arrays: container::Arrays,
        part: usize,
    ) -> Result<Surface> {
        let count = parameters.coefficients.len();
        let complete = |posterior| {
            let means = self.mean_covariates.get(part).filter(|own| own.len() == count);
            let means = means.ok_or_else(Surface::mismatch)?.clone();
            Ok::<_, Error>(FittedEffects::new(posterior, means.into(), &parameters))
        };
        let effects = arrays.take_effects(count)?.map(complete).transpose()?;
        let (observations, observed, blocked) =
            arrays.into_parts(&self.frame, &parameters, self.adjacency.clone())?;
        let coding = Coding {
            columns: plan.columns.clone(),
            design: self.design.clone(),
            frame: self.frame.clone(),
            bounds: self.bounds.clone(),
        };
        Ok(Surface {
            plan: plan.clone(),
            coding,
            parameters,
            effects,
            is_conditional: self.conditional.is_some(),
            is_exact: self.fit.recommended == EXACT,
            observations,
            observed,
            blocked,
            left_out: vec![],
            presence: None,
            posterior: vec![],
        })
    }
}
