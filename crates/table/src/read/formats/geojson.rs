//! A GeoJSON collection of features. Each property is a column.

use std::collections::HashSet;

use farmer_gis::shape::Shape;
use farmer_gis::{Crs, Error, Result, Source};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::layer::{Layer, Request};
use super::typed::Typed;
use crate::points::Geometry;
use crate::table::Authority;

const MARK: &[u8] = b"\xef\xbb\xbf";
/// Parsed, a file takes about this many times its own bytes.
const SWELLING: f64 = 10.0;

#[derive(Deserialize)]
struct Collection {
    features: Vec<Feature>,
    /// Only the first version of the format has this, but GDAL still writes it.
    #[serde(default)]
    crs: Value,
}

#[derive(Deserialize)]
struct Feature {
    geometry: Option<Spelt>,
    properties: Option<Map<String, Value>>,
}

#[derive(Deserialize)]
struct Spelt {
    #[serde(rename = "type")]
    kind: String,
    #[serde(default)]
    coordinates: Value,
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::damaged("a GeoJSON FeatureCollection", cause)
}

/// A file of one feature or one geometry is a collection of one.
fn parse(bytes: &[u8]) -> Result<Collection> {
    serde_json::from_slice(bytes).or_else(|cause| {
        let alone =
            serde_json::from_slice(bytes).ok().filter(|own: &Feature| own.geometry.is_some());
        let bare =
            || serde_json::from_slice(bytes).ok().filter(|own: &Spelt| own.coordinates.is_array());
        let feature = alone.or_else(|| Some(Feature { geometry: Some(bare()?), properties: None }));
        let crs = serde_json::from_slice::<Value>(bytes)
            .map(|own| own["crs"].clone())
            .unwrap_or_default();
        Ok(Collection { features: vec![feature.ok_or_else(|| damaged(cause))?], crs })
    })
}

pub(super) fn read(file: &Source, request: Request) -> Result<Layer> {
    let bytes = file.bytes()?;
    farmer_system::require_memory(SWELLING * bytes.len() as f64)?;
    let Collection { features, crs } = parse(bytes.strip_prefix(MARK).unwrap_or(&bytes))?;

    let mut seen = HashSet::new();
    let keys = features.iter().flat_map(|feature| feature.properties.iter().flat_map(Map::keys));
    let names: Vec<String> = keys.filter(|&key| seen.insert(key)).cloned().collect();
    let column = |j: usize| {
        let mut column = Typed::default();
        for feature in &features {
            match feature
                .properties
                .as_ref()
                .and_then(|all| all.get(&names[j]))
                .unwrap_or(&Value::Null)
            {
                Value::Null => column.missing(),
                Value::Bool(truth) => column.truth(*truth),
                Value::Number(own) => match own.as_i128() {
                    Some(whole) => column.integer(whole),
                    None => column.number(own.as_f64().unwrap_or(f64::NAN)),
                },
                Value::String(text) => column.text(text),
                other => column.text(&other.to_string()),
            }
        }
        (j, column.finish(request.options))
    };
    let columns = request.decoded(&names, features.len())?.into_iter().map(column).collect();

    let shape = |(feature, number): (&Feature, usize)| match &feature.geometry {
        None => Ok(Shape::Empty),
        Some(Spelt { kind, coordinates }) => Shape::from_geojson(kind, coordinates)
            .ok_or_else(|| damaged(format!("the coordinates of feature {number} make no {kind}"))),
    };
    let shapes: Vec<Shape> = features.iter().zip(1..).map(shape).collect::<Result<_>>()?;
    let (crs, authority) = match crs["properties"]["name"].as_str() {
        Some(name) => (Some(Crs::stated(name)), Authority::Stated),
        None => (shapes.iter().all(could_be_degrees).then(Crs::wgs84), Authority::Assumed),
    };
    Ok(Layer::new(names, columns, features.len(), Some(Geometry { shapes, crs, authority })))
}

fn could_be_degrees(shape: &Shape) -> bool {
    let is_on_globe = |x: f64, y: f64| x.abs() <= 360.0 && y.abs() <= 90.001;
    match shape {
        Shape::Point([x, y, _]) => is_on_globe(*x, *y),
        Shape::Area(parts) => parts.iter().flatten().flatten().all(|&[x, y]| is_on_globe(x, y)),
        Shape::Empty | Shape::Other(_) => true,
    }
}
