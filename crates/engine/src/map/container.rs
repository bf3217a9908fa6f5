//! The container of a saved model: a signature line, and then one gzip stream with a line of JSON
//! and the arrays of a surface. `docs/model-file.md` describes it.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, BufRead, BufReader, Read, Write};

use farmer_covariance::Structure;
use farmer_data::{Error, Result, memory};
use farmer_effects::Posterior;
use farmer_response::{PRESENCE, Parameters};
use farmer_spatial::{Frame, Sites};
use farmer_vecchia::Observations;
use flate2::Compression;
use flate2::bufread::GzDecoder;
use flate2::write::GzEncoder;
use ndarray::{Array1, Array2, Axis, CowArray, Ix2, concatenate, s};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::effects::FittedEffects;
use super::surface::{Blocked, Surface};

const SIGNATURE: &str = "farmer model ";
/// The latest format. A model is written in the first that can hold it.
const FORMAT: u32 = 4;
/// The array that has a row for each column of the effects, and not for each location.
const EFFECTS: &str = "effects";
const MULTIPLIERS: &str = "multipliers";
const SURVEY: &str = "survey";
const POINT: &str = "posterior:";
const MOST_HEADER_BYTES: u64 = 1 << 32;
const MOST_COLUMNS: usize = 100_000;
/// Stands in the array `survey` for a location that lies in no block.
const NO_BLOCK: f64 = -1.0;

/// The line of JSON.
#[derive(Serialize, Deserialize)]
struct Contents<H> {
    #[serde(flatten)]
    header: H,
    #[serde(flatten)]
    index: Index,
}

#[derive(Serialize, Deserialize)]
struct Index {
    locations: usize,
    /// The name and the number of columns of each array that follows.
    arrays: Vec<(String, usize)>,
    /// With a hurdle, the rows of the arrays that have the prefix of its model for presence.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    presence_locations: Option<usize>,
    /// With effects, their number of columns.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    effect_columns: Option<usize>,
}

/// The arrays of a file by name, each with a row for every location.
#[derive(Debug)]
pub struct Arrays(BTreeMap<String, Array2<f64>>);

/// Begins the names of the arrays of one model of a posterior.
fn point_prefix(point: usize) -> String {
    format!("{POINT}{point}:")
}

/// The arrays of one surface, each with its name after a prefix. Those of the models of a posterior
/// follow, where they differ from its own.
fn arrays_of<'a>(surface: &'a Surface, prefix: &str) -> Vec<(String, CowArray<'a, f64, Ix2>)> {
    let own = own_arrays(surface);
    let mut of_points = vec![];
    for (point, model) in surface.posterior.iter().enumerate() {
        let changed =
            own_arrays(model).into_iter().filter(|array| array.0 != SURVEY && !own.contains(array));
        of_points.extend(
            changed.map(|(name, array)| (format!("{prefix}{}{name}", point_prefix(point)), array)),
        );
    }
    own.into_iter()
        .map(|(name, array)| (format!("{prefix}{name}"), array))
        .chain(of_points)
        .collect()
}

fn own_arrays(surface: &Surface) -> Vec<(&'static str, CowArray<'_, f64, Ix2>)> {
    let data = &surface.observations;
    let block = |i: usize| surface.blocked.block_of.get(i).map_or(NO_BLOCK, |&block| block as f64);
    let entry = |(i, j): (usize, usize)| if j == 0 { surface.observed[i] } else { block(i) };
    let mut arrays = vec![
        ("points", data.sites().points().into()),
        ("design", data.design().into()),
        ("values", data.values().insert_axis(Axis(1)).into()),
        ("noise", data.noise().insert_axis(Axis(1)).into()),
        (SURVEY, Array2::from_shape_fn((data.sites().len(), 2), entry).into()),
    ];
    if data.sites().multipliers().ncols() > 0 {
        arrays.push((MULTIPLIERS, data.sites().multipliers().into()));
    }
    if let Some(FittedEffects { posterior, .. }) = &surface.effects {
        let mean = posterior.mean.view().insert_axis(Axis(1));
        arrays.push((
            EFFECTS,
            concatenate![Axis(1), mean, posterior.by_trend, posterior.root].into(),
        ));
    }
    arrays
}

/// Format 1 has none of the terms that need more than a design matrix and kernels of one kind.
/// Format 2 has no variance that changes over the map, and format 3 no posterior.
fn format_of(surface: &Surface) -> u32 {
    if surface.points() > 0 {
        return 4;
    }
    if surface.is_nonstationary() || surface.surveyed().is_nonstationary() {
        return 3;
    }
    let structures = &surface.parameters.covariance.structures;
    let is_new = |own: &Structure| own.varying.is_some() || own.vertical_range.is_some();
    let has_lasting = surface.coding.columns.time.is_some() && structures.len() > 1;
    let is_extended =
        surface.coding.design.is_extended() || structures.iter().any(is_new) || has_lasting;
    if is_extended { 2 } else { 1 }
}

/// Writes a `header`, and the arrays of a surface.
pub fn write(mut writer: impl Write, header: &impl Serialize, surface: &Surface) -> io::Result<()> {
    let presence = surface.presence.as_deref();
    let mut arrays = arrays_of(surface, "");
    arrays.extend(presence.into_iter().flat_map(|own| arrays_of(own, PRESENCE)));
    let index = Index {
        locations: surface.observed.len(),
        arrays: arrays.iter().map(|(name, array)| (name.clone(), array.ncols())).collect(),
        presence_locations: presence.map(|own| own.observed.len()),
        effect_columns: surface.effects.as_ref().map(|own| own.posterior.mean.len()),
    };
    let contents = Contents { header, index };

    writeln!(writer, "{SIGNATURE}{}", format_of(surface))?;
    let mut stream = GzEncoder::new(writer, Compression::new(2));
    stream.write_all(&serde_json::to_vec(&contents)?)?;
    stream.write_all(b"\n")?;
    for column in arrays.iter().flat_map(|(_, array)| array.columns()) {
        // Like bytes of successive numbers resemble each other, so they compress best side by side.
        for byte in 0..8 {
            let bytes: Vec<u8> = column.iter().map(|value| value.to_le_bytes()[byte]).collect();
            stream.write_all(&bytes)?;
        }
    }
    stream.finish()?.flush()
}

/// Reads a header and its arrays from a stream, which messages call `source`.
pub fn read<H: DeserializeOwned>(reader: impl Read, source: &str) -> Result<(H, Arrays)> {
    let mut reader = BufReader::new(reader);
    check_signature(&mut reader, source)?;

    let mut stream = BufReader::new(GzDecoder::new(reader));
    let mut line = vec![];
    let mut start = (&mut stream).take(MOST_HEADER_BYTES);
    start.read_until(b'\n', &mut line).map_err(|cause| damaged(source, cause))?;
    match serde_json::from_slice::<Contents<H>>(&line) {
        Ok(Contents { header, index }) => {
            Ok((header, read_arrays(stream, index).map_err(|cause| damaged(source, cause))?))
        }
        Err(error) => {
            // A word that is unknown here can only be a later version's, if the checksum holds.
            let is_intact = io::copy(&mut stream, &mut io::sink()).is_ok();
            match unknown_word(&error).filter(|_| is_intact) {
                Some(word) => Err(Error::input(format!(
                    "{source} is from a newer farmer: this one does not know `{word}`, so \
                     upgrade it"
                ))),
                None => Err(damaged(source, error)),
            }
        }
    }
}

/// The error for a file that the system would not give.
pub fn unreadable(source: &str, cause: io::Error) -> Error {
    Error::input(format!("cannot read {source}: {cause}"))
}

/// The error for a model file that is not whole.
pub fn damaged(source: &str, cause: impl Display) -> Error {
    Error::input(format!(
        "{source} is truncated or damaged ({cause}); copy it again, or refit with `farmer fit \
         --out`"
    ))
}

fn check_signature(reader: &mut impl BufRead, source: &str) -> Result<()> {
    let mut line = vec![];
    reader.take(32).read_until(b'\n', &mut line).map_err(|cause| unreadable(source, cause))?;
    let line = String::from_utf8_lossy(&line);
    match line.strip_prefix(SIGNATURE).and_then(|rest| rest.trim_end().parse::<u32>().ok()) {
        Some(1..=FORMAT) => Ok(()),
        Some(newer) if newer > FORMAT => Err(Error::input(format!(
            "{source} has model format {newer}, from a newer farmer; this one reads up to format \
             {FORMAT}, so upgrade it"
        ))),
        _ if SIGNATURE.starts_with(&*line) => Err(damaged(source, "it ends in its first line")),
        _ => Err(Error::input(format!(
            "{source} is not a farmer model; `farmer fit --out MODEL` writes one"
        ))),
    }
}

/// The option, family, kernel or other word that serde did not know, if that is its complaint.
fn unknown_word(error: &serde_json::Error) -> Option<String> {
    let complaint = error.to_string();
    let openings = ["unknown field `", "unknown variant `"];
    let rest = openings.iter().find_map(|opening| complaint.strip_prefix(opening))?;
    Some(rest.split_once('`')?.0.into())
}

fn read_arrays(mut stream: impl Read, index: Index) -> Result<Arrays> {
    let Index { locations, arrays: listed, presence_locations, effect_columns } = index;
    let counts = [locations, presence_locations.unwrap_or(locations), effect_columns.unwrap_or(1)];
    let rows_of = |name: &str| match name {
        _ if name.ends_with(EFFECTS) => counts[2],
        _ => counts[usize::from(name.starts_with(PRESENCE))],
    };
    let columns = listed.iter().fold(0usize, |sum, (_, columns)| sum.saturating_add(*columns));
    if columns > MOST_COLUMNS || !counts.iter().all(|own| (1..u32::MAX as usize).contains(own)) {
        return Err(Error::input("its arrays have an impossible size"));
    }
    let bytes: f64 =
        listed.iter().map(|(name, columns)| 16.0 * (rows_of(name) * columns) as f64).sum();
    memory::require(bytes, "it", "if that is true, use a larger machine")?;

    let mut arrays = BTreeMap::new();
    for (name, columns) in listed {
        let locations = rows_of(&name);
        // Memory is taken as the bytes arrive, so that a false size costs nothing.
        let size = 8 * locations * columns;
        let mut bytes = vec![];
        if (&mut stream).take(size as u64).read_to_end(&mut bytes).map_err(Error::input)? < size {
            return Err(Error::input("its data end early"));
        }
        let value = |(i, j): (usize, usize)| {
            f64::from_le_bytes(std::array::from_fn(|byte| bytes[(8 * j + byte) * locations + i]))
        };
        arrays.insert(name, Array2::from_shape_fn((locations, columns), value));
    }
    // Reading past the end is what checks the checksum.
    if stream.read(&mut [0]).map_err(Error::input)? > 0 {
        return Err(Error::input("it has data after its last array"));
    }
    Ok(Arrays(arrays))
}

impl Arrays {
    fn take(&mut self, name: &str) -> Result<Array2<f64>> {
        self.0.remove(name).ok_or_else(|| Error::input(format!("it lacks the array `{name}`")))
    }

    /// Takes out the arrays of a hurdle's model for presence, under their usual names.
    pub fn split_off_presence(&mut self) -> Self {
        self.split_off(PRESENCE)
    }

    fn split_off(&mut self, prefix: &str) -> Self {
        let (prefixed, others): (BTreeMap<_, _>, _) =
            std::mem::take(&mut self.0).into_iter().partition(|own| own.0.starts_with(prefix));
        self.0 = others;
        Self(prefixed.into_iter().map(|(name, own)| (name[prefix.len()..].into(), own)).collect())
    }

    /// Takes out the arrays of so many models of a posterior. Each gets a copy of those that it shares.
    pub fn split_off_points(&mut self, count: usize) -> Vec<Self> {
        let own: Vec<Self> = (0..count).map(|point| self.split_off(&point_prefix(point))).collect();
        own.into_iter().map(|own| Self(self.0.clone().into_iter().chain(own.0).collect())).collect()
    }

    /// Takes out the coefficients of any effects, in a model with so many `coefficients`.
    pub fn take_effects(&mut self, coefficients: usize) -> Result<Option<Posterior>> {
        let Some(table) = self.0.remove(EFFECTS) else { return Ok(None) };
        if table.ncols() <= coefficients || !table.iter().all(|value| value.is_finite()) {
            return Err(Surface::mismatch());
        }
        Ok(Some(Posterior {
            mean: table.column(0).to_owned(),
            by_trend: table.slice(s![.., 1..=coefficients]).to_owned(),
            root: table.slice(s![.., 1 + coefficients..]).to_owned(),
        }))
    }

    /// The observations of a surface with this `frame` and these `parameters`, what was observed at
    /// its locations, and its blocks, which have this `adjacency`.
    pub fn into_parts(
        mut self,
        frame: &Frame,
        parameters: &Parameters,
        adjacency: Vec<Vec<usize>>,
    ) -> Result<(Observations, Array1<f64>, Blocked)> {
        let mut sites = Sites::new(self.take("points")?)?;
        if let Some(scale) = frame.time_scale() {
            sites = sites.timed(scale);
        }
        if let Some(multipliers) = self.0.remove(MULTIPLIERS) {
            if !multipliers.iter().all(|value| value.is_finite()) {
                return Err(Surface::mismatch());
            }
            sites = sites.with_multipliers(multipliers.view());
        }
        if let Some(surfaces) = parameters.surfaces(&sites) {
            sites = surfaces.apply(&sites);
        }
        let values = self.take("values")?.into_flat();
        let noise = self.take("noise")?.into_flat();
        let observations = Observations::new(sites, self.take("design")?, values, noise)?;

        let survey = self.take(SURVEY)?;
        if survey.ncols() != 2 || !survey.iter().all(|value| value.is_finite()) {
            return Err(Surface::mismatch());
        }
        let blocks = survey.column(1);
        let has_blocks = !adjacency.is_empty() || blocks.iter().all(|&block| block >= 0.0);
        let block_of = blocks.iter().filter(|_| has_blocks).map(|&block| block as usize).collect();
        Ok((observations, survey.column(0).to_owned(), Blocked { block_of, adjacency }))
    }
}
