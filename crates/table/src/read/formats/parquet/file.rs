//! One Parquet file.

use std::fs::File;
use std::path::Path;

use farmer_gis::shape::Shape;
use farmer_gis::{Crs, Error, Result, Source};
use parquet::basic::{LogicalType, Type};
use parquet::data_type::{ByteArrayType, DoubleType};
use parquet::file::reader::{FileReader, SerializedFileReader};
use serde_json::Value;

use super::arrow;
use super::column::Leaf;
use crate::points::Geometry;
use crate::read::formats::layer::{Layer, Purpose, Request};
use crate::table::Authority;

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::damaged("Parquet", cause)
}

pub(crate) fn read(file: &Source, request: Request) -> Result<Layer> {
    match file.path() {
        Some(path) => read_path(path, request),
        None => decode(
            &SerializedFileReader::new(bytes::Bytes::from_owner(file.bytes()?)).map_err(damaged)?,
            request,
        ),
    }
}

pub(super) fn read_path(path: &Path, request: Request) -> Result<Layer> {
    decode(&SerializedFileReader::new(File::open(path)?).map_err(damaged)?, request)
}

fn metadata<'a>(file: &'a dyn FileReader, key: &str) -> Option<&'a str> {
    let pairs = file.metadata().file_metadata().key_value_metadata()?;
    pairs.iter().find(|pair| pair.key == key)?.value.as_deref()
}

/// The leaf of the schema at this path, unless it is a list.
fn leaf<'a>(file: &'a dyn FileReader, path: &[&str]) -> Option<Leaf<'a>> {
    let leaves = file.metadata().file_metadata().schema_descr().columns();
    let position =
        leaves.iter().position(|own| own.path().parts() == path && own.max_rep_level() == 0)?;
    Some(Leaf { file, position })
}

fn decode(file: &dyn FileReader, request: Request) -> Result<Layer> {
    let groups = file.metadata().row_groups();
    let rows = groups.iter().fold(0_usize, |sum, own| sum.saturating_add(own.num_rows() as usize));
    let (rows, shapes) = (request.rows(rows), column_of_shapes(file));
    let schema = file.metadata().file_metadata().schema_descr();
    // Nested columns are left out, and so is the index that pandas writes without a name.
    let is_flat = |&position: &usize| {
        let own = &schema.columns()[position];
        own.path().parts().len() == 1
            && own.max_rep_level() == 0
            && shapes.as_ref().is_none_or(|shapes| shapes.0 != own.name())
            && (!own.name().starts_with("__index_level_") || request.wanted.names(own.name()))
    };
    let leaves: Vec<usize> = (0..schema.num_columns()).filter(is_flat).collect();
    let names: Vec<String> =
        leaves.iter().map(|&own| schema.columns()[own].name().into()).collect();

    let mut decoded = request.decoded(&names, rows)?;
    if shapes.is_none() && request.needs_shapes(&names) {
        // A column of text with such a name may be WKT.
        let is_text = |j: usize| schema.columns()[leaves[j]].physical_type() == Type::BYTE_ARRAY;
        let is_likely =
            |j: usize| ["wkt", "geom"].iter().any(|word| names[j].to_lowercase().contains(word));
        decoded = (0..names.len())
            .filter(|&j| decoded.contains(&j) || (is_text(j) && is_likely(j)))
            .collect();
    }
    let types = metadata(file, "ARROW:schema").and_then(arrow::types).unwrap_or_default();
    let column = |j: usize| {
        let cells = Leaf { file, position: leaves[j] }.cells(types.get(&names[j]), request.options);
        Ok((j, cells.map_err(damaged)?))
    };
    let columns = decoded.into_iter().map(column).collect::<Result<_>>()?;
    let geometry = shapes.map(|(name, crs)| {
        Ok::<_, Error>(Geometry {
            shapes: if request.purpose == Purpose::Header {
                vec![]
            } else {
                read_shapes(file, &name)?
            },
            crs,
            authority: Authority::Decisive,
        })
    });
    Ok(Layer::new(names, columns, rows, geometry.transpose()?))
}

/// The column of the shapes and their system, as GeoParquet or Parquet's own type for them says.
fn column_of_shapes(file: &dyn FileReader) -> Option<(String, Option<Crs>)> {
    if let Some(about) =
        metadata(file, "geo").and_then(|text| serde_json::from_str::<Value>(text).ok())
    {
        let name = about["primary_column"].as_str()?;
        let crs = match about["columns"][name].get("crs") {
            None => Some(Crs::wgs84()),
            Some(Value::Null) => None,
            Some(Value::String(text)) => Some(Crs::stated(text)),
            Some(other) => Some(Crs::stated(&other.to_string())),
        };
        return Some((name.into(), crs));
    }
    file.metadata().file_metadata().schema_descr().columns().iter().find_map(|own| {
        let stated = match own.logical_type_ref()? {
            LogicalType::Geometry(kind) => kind.crs.as_deref(),
            LogicalType::Geography(kind) => kind.crs.as_deref(),
            _ => return None,
        };
        let text =
            stated.filter(|own| !own.is_empty()).unwrap_or("EPSG:4326").replace("srid:", "EPSG:");
        let kept_apart = text.strip_prefix("projjson:").and_then(|key| metadata(file, key));
        Some((
            own.name().into(),
            (text != "EPSG:0").then(|| Crs::stated(kept_apart.unwrap_or(&text))),
        ))
    })
}

/// From WKB, or from points whose coordinates are the fields of a structure.
fn read_shapes(file: &dyn FileReader, name: &str) -> Result<Vec<Shape>> {
    if let Some(leaf) = leaf(file, &[name]) {
        let mut shapes = vec![];
        let shape = |bytes: Option<&parquet::data_type::ByteArray>| {
            bytes.map_or(Some(Shape::Empty), |own| Shape::from_wkb(own.data()))
        };
        leaf.each::<ByteArrayType>(|bytes| shapes.push(shape(bytes))).map_err(damaged)?;
        let sound = |(shape, number): (Option<Shape>, usize)| {
            shape.ok_or_else(|| damaged(format!("feature {number} has no sound shape")))
        };
        return shapes.into_iter().zip(1..).map(sound).collect();
    }
    let axis = |axis: &str| {
        let mut values = vec![];
        let read = leaf(file, &[name, axis]).map(|leaf| {
            leaf.each::<DoubleType>(|own| values.push(own.copied().unwrap_or(f64::NAN)))
        });
        read.transpose().map(|found| found.map(|()| values)).map_err(damaged)
    };
    let (Some(x), Some(y), z) = (axis("x")?, axis("y")?, axis("z")?) else {
        return Err(Error::unsuited(
            "has shapes that are neither WKB nor points; write it with geometry_encoding=\"WKB\"",
        ));
    };
    let height = |row: usize| z.as_ref().map_or(f64::NAN, |own| own[row]);
    Ok((0..x.len()).map(|row| Shape::Point([x[row], y[row], height(row)])).collect())
}
