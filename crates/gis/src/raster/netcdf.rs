//! Reading a NetCDF file that follows the CF conventions. Each variable on its grid is a band, or one
//! for each time or level.

use std::sync::Arc;

use netcdf_reader::{
    BytesStorage, DynStorage, FileStorage, NcFile, NcMetadataMode, NcOpenOptions, NcSliceInfo,
    NcSliceInfoElem, NcType, NcVariable,
};

use super::band::{Band, Cells, Raster};
use super::grid::{Grid, Window};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::source::Source;

const MOST_BANDS: u64 = 1_000_000;
/// An axis is regular if no value is further from its place than this share of a step.
const IRREGULARITY: f64 = 0.05;
/// What a variable holds where nothing was written, unless it names another value.
const DEFAULT_FILL: f64 = 9.969_209_968_386_869e36;
/// For the axes that run east and north: the letter, the names, and a part of the standard name or unit.
const AXES: [(&str, [&str; 6], [&str; 4]); 2] = [
    (
        "X",
        ["x", "lon", "longitude", "rlon", "easting", "east"],
        ["longitude", "_x_coordinate", "_east", "degrees_e"],
    ),
    (
        "Y",
        ["y", "lat", "latitude", "rlat", "northing", "north"],
        ["latitude", "_y_coordinate", "_north", "degrees_n"],
    ),
];
/// PROJ's names for the conventions' projections.
const PROJECTIONS: [(&str, &str); 6] = [
    ("albers_conical_equal_area", "aea"),
    ("lambert_azimuthal_equal_area", "laea"),
    ("lambert_conformal_conic", "lcc"),
    ("mercator", "merc"),
    ("polar_stereographic", "stere"),
    ("transverse_mercator", "tmerc"),
];

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::damaged("NetCDF", cause)
}

fn text(variable: &NcVariable, name: &str) -> Option<String> {
    variable.attribute(name)?.value.as_string()
}

fn numbers(variable: &NcVariable, name: &str) -> Vec<f64> {
    variable.attribute(name).and_then(|own| own.value.as_f64_vec()).unwrap_or_default()
}

/// One band: a variable at one step of its other dimensions.
struct Slice {
    variable: usize,
    step: u64,
}

struct NetCdf {
    file: NcFile,
    /// The dimensions that run east and north.
    axes: [String; 2],
    height: usize,
    /// Whether it is stored from the south, and so must be turned over.
    is_south_first: bool,
    slices: Vec<Slice>,
}

pub(super) fn open(source: &Source) -> Result<Raster> {
    let storage: DynStorage = match source.path() {
        Some(path) => Arc::new(FileStorage::open(path).map_err(damaged)?),
        None => Arc::new(BytesStorage::from_shared(source.bytes()?)),
    };
    let options = NcOpenOptions { metadata_mode: NcMetadataMode::Lossy, ..Default::default() };
    let file = NcFile::from_storage_with_options(storage, options).map_err(damaged)?;
    let variables = file.variables().map_err(damaged)?;
    let gridded = variables
        .iter()
        .filter(|own| holds_numbers(own))
        .find_map(|own| Some((own, axes_of(own, variables)?)));
    let (first, axes) = gridded.ok_or_else(|| {
        Error::unsuited(
            "has no variable on a grid with an x and a y axis; convert a map with `gdalwarp`, or \
             stations to CSV with xarray's `to_dataframe`",
        )
    })?;

    let crs = system_of(first, variables, axes[0]);
    let [(left, width), (start, step)] =
        [spacing(&file, axes[0], crs.as_ref())?, spacing(&file, axes[1], crs.as_ref())?];
    let shape = axes.map(|axis| axis.shape()[0] as usize);
    let top = start + step.max(0.0) * shape[1] as f64;
    let grid = Grid::north_up(shape, [left, top], [width, step.abs()], crs);

    let axes = axes.map(|axis| axis.name().to_owned());
    let (mut bands, mut slices) = (vec![], vec![]);
    for (position, variable) in variables.iter().enumerate().filter(|own| holds_numbers(own.1)) {
        let (on_grid, others): (Vec<_>, Vec<_>) =
            variable.dimensions().iter().partition(|own| axes.contains(&own.name));
        let steps = others.iter().fold(1_u64, |product, own| product.saturating_mul(own.size));
        if on_grid.len() != 2 || is_auxiliary(variable, variables) {
            continue;
        }
        if steps.saturating_add(bands.len() as u64) > MOST_BANDS {
            return Err(Error::unsuited(
                "has too many times or levels; take some with `cdo` or xarray",
            ));
        }
        let band = band_of(variable);
        for step in 0..steps {
            let name =
                if steps == 1 { band.name.clone() } else { format!("{}_{}", band.name, step + 1) };
            bands.push(Band { name, ..band.clone() });
            slices.push(Slice { variable: position, step });
        }
    }
    let cells = NetCdf { file, axes, height: shape[1], is_south_first: step > 0.0, slices };
    Ok(Raster { grid, bands, cells: Box::new(cells) })
}

fn holds_numbers(variable: &NcVariable) -> bool {
    variable.dtype().is_primitive() && !matches!(variable.dtype(), NcType::Char | NcType::String)
}

/// Whether it only gives the longitude or the latitude of the cells of another.
fn is_auxiliary(variable: &NcVariable, all: &[NcVariable]) -> bool {
    let mut lists = all.iter().filter_map(|own| text(own, "coordinates"));
    lists.any(|list| list.split_whitespace().any(|name| name == variable.name()))
}

/// The coordinate variables of a variable that run east and north.
fn axes_of<'a>(variable: &NcVariable, all: &'a [NcVariable]) -> Option<[&'a NcVariable; 2]> {
    let [east, north] = AXES.map(|(letter, names, parts)| {
        let is_axis = |own: &&NcVariable| {
            let described = ["standard_name", "units"]
                .map(|name| text(own, name).unwrap_or_default())
                .join(" ")
                .to_lowercase();
            text(own, "axis").is_some_and(|axis| axis == letter)
                || names.contains(&&*own.name().to_lowercase())
                || parts.iter().any(|part| described.contains(part))
        };
        let is_own = |own: &&NcVariable| {
            variable.dimensions().iter().any(|each| own.is_coordinate_variable_for(&each.name))
        };
        all.iter().filter(is_own).find(is_axis)
    });
    Some([east?, north?])
        .filter(|[east, north]| east.name() != north.name() && !is_auxiliary(variable, all))
}

/// The outer edge of the first cell of an axis, and the step to the next, in the units of the system.
fn spacing(file: &NcFile, axis: &NcVariable, crs: Option<&Crs>) -> Result<(f64, f64)> {
    farmer_system::require_memory(32.0 * axis.shape()[0] as f64)?;
    let values = Vec::from_iter(file.read_variable_unpacked(axis.name()).map_err(damaged)?);
    let irregular = || {
        Error::Unsuited(format!(
            "has an axis `{}` that is not evenly spaced; put it on a regular grid with `cdo \
             remapbil` or xarray's `interp`",
            axis.name()
        ))
    };
    let [first, .., last] = values[..] else { return Err(irregular()) };
    let step = (last - first) / (values.len() - 1) as f64;
    let is_in_place = |(k, value): (usize, &f64)| {
        (value - first - k as f64 * step).abs() <= IRREGULARITY * step.abs()
    };
    if !values.iter().enumerate().all(is_in_place) {
        return Err(irregular());
    }
    let is_kilometres =
        text(axis, "units").is_some_and(|own| own == "km" || own.starts_with("kilomet"));
    let factor =
        crs.and_then(Crs::unit).filter(|_| is_kilometres).map_or(1.0, |metres| 1000.0 / metres);
    Ok((factor * (first - step / 2.0), factor * step))
}

fn system_of(variable: &NcVariable, all: &[NcVariable], east: &NcVariable) -> Option<Crs> {
    let named = text(variable, "grid_mapping").unwrap_or_default();
    let mapping = [&*named, "spatial_ref", "crs"]
        .into_iter()
        .find_map(|name| all.iter().find(|own| own.name() == name));
    let stated = mapping.and_then(|mapping| {
        let whole = ["crs_wkt", "spatial_ref", "esri_pe_string", "epsg_code", "proj4"]
            .into_iter()
            .find_map(|name| text(mapping, name));
        whole.filter(|own| !own.is_empty()).or_else(|| projection(mapping))
    });
    let in_degrees = text(east, "units").is_some_and(|own| own.starts_with("degree"))
        || east.name().to_lowercase().starts_with("lon");
    stated.map(|own| Crs::stated(&own)).or(in_degrees.then(Crs::wgs84))
}

/// The attributes of a projection, as PROJ writes them.
fn projection(mapping: &NcVariable) -> Option<String> {
    let kind = text(mapping, "grid_mapping_name").filter(|own| own != "latitude_longitude")?;
    let name = PROJECTIONS.iter().find(|own| own.0 == kind).map_or(&*kind, |own| own.1);
    let first =
        |names: &[&str]| names.iter().find_map(|name| numbers(mapping, name).first().copied());
    let parallels = numbers(mapping, "standard_parallel");
    let is_conic = matches!(name, "aea" | "lcc");
    let parameters = [
        ("lat_0", first(&["latitude_of_projection_origin"])),
        (
            "lon_0",
            first(&[
                "longitude_of_central_meridian",
                "longitude_of_projection_origin",
                "straight_vertical_longitude_from_pole",
            ]),
        ),
        (if is_conic { "lat_1" } else { "lat_ts" }, parallels.first().copied()),
        ("lat_2", parallels.last().copied().filter(|_| is_conic)),
        ("k_0", first(&["scale_factor_at_central_meridian", "scale_factor_at_projection_origin"])),
        ("x_0", first(&["false_easting"])),
        ("y_0", first(&["false_northing"])),
    ];
    let spelt: String = parameters
        .iter()
        .filter_map(|(key, value)| Some(format!(" +{key}={}", (*value)?)))
        .collect();
    let figure = match first(&["earth_radius", "semi_major_axis"]) {
        Some(major) => {
            let flattening =
                first(&["inverse_flattening"]).filter(|&own| own != 0.0).map_or(0.0, f64::recip);
            format!(
                "+a={major} +b={}",
                first(&["semi_minor_axis"]).unwrap_or(major * (1.0 - flattening))
            )
        }
        None => "+datum=WGS84".into(),
    };
    Some(format!("+proj={name}{spelt} {figure}"))
}

/// The reader applies the scale, the offset and the declared missing values itself.
fn band_of(variable: &NcVariable) -> Band {
    let meanings = text(variable, "flag_meanings").unwrap_or_default();
    let meanings = meanings.split_whitespace().map(String::from);
    let is_packed =
        ["scale_factor", "add_offset"].iter().any(|name| variable.attribute(name).is_some());
    Band {
        name: variable.name().into(),
        classes: numbers(variable, "flag_values").into_iter().zip(meanings).collect(),
        nodata: Some(DEFAULT_FILL),
        is_single: *variable.dtype() == NcType::Float && !is_packed,
        ..Band::plain(0)
    }
}

impl Cells for NetCdf {
    fn read(&self, band: usize, window: &Window) -> Result<Vec<f64>> {
        let Slice { variable, mut step } = self.slices[band];
        let variable = &self.file.variables().map_err(damaged)?[variable];
        let Window { columns, rows } = window.clone();
        let rows = if self.is_south_first {
            self.height - rows.end..self.height - rows.start
        } else {
            rows
        };

        // The last of the other dimensions varies fastest.
        let mut selections = vec![];
        for dimension in variable.dimensions().iter().rev() {
            selections.push(match self.axes.iter().position(|own| *own == dimension.name) {
                Some(axis) => {
                    let range = [&columns, &rows][axis];
                    NcSliceInfoElem::Slice {
                        start: range.start as u64,
                        end: range.end as u64,
                        step: 1,
                    }
                }
                None => NcSliceInfoElem::Index(step % dimension.size),
            });
            step /= if self.axes.contains(&dimension.name) { 1 } else { dimension.size };
        }
        selections.reverse();
        let found = self
            .file
            .read_variable_slice_unpacked_masked(variable.name(), &NcSliceInfo { selections });
        let mut found = found.map_err(damaged)?;

        let leading = variable.dimensions().iter().find(|own| self.axes.contains(&own.name));
        if leading.is_some_and(|own| own.name == self.axes[0]) {
            found = found.reversed_axes();
        }
        let values = Vec::from_iter(found.iter().copied());
        Ok(if self.is_south_first {
            values.rchunks(columns.len()).flatten().copied().collect()
        } else {
            values
        })
    }
}
