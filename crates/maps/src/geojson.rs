//! Regions with their totals, as GeoJSON.

use std::io::{self, Write};

use farmer_gis::shape::{Polygon, signed_area};
use farmer_gis::{Crs, Reprojection};
use serde_json::{Map, Value, json};

use crate::polygons::Polygons;
use crate::regions::{RegionRow, Totals};

/// Writes a feature for each row of some `totals` over these `polygons`.
///
/// They are in longitude and latitude on WGS 84, as the format asks. If that cannot be had they stay as
/// they are, and any system that they have is named.
pub fn write_geojson(out: &mut dyn Write, polygons: &Polygons, totals: &Totals) -> io::Result<()> {
    let corner =
        polygons.areas.iter().flatten().flatten().flatten().next().copied().unwrap_or_default();
    let other = polygons.crs.as_ref().filter(|own| **own != Crs::wgs84());
    let way = other.and_then(|own| Reprojection::new(own, &Crs::wgs84(), corner));
    let named = other
        .filter(|_| way.is_none())
        .map(|own| json!({"type": "name", "properties": {"name": own.text()}}));

    write!(out, r#"{{"type":"FeatureCollection","#)?;
    if let Some(named) = named {
        write!(out, r#""crs":{named},"#)?;
    }
    write!(out, r#""features":["#)?;
    let is_whole = |text: &str| text.parse::<i32>().is_ok_and(|own| own.to_string() == text);
    let are_numbers: Vec<bool> = (0..totals.headings.len())
        .map(|k| totals.rows.iter().all(|own| is_whole(&own.labels[k])))
        .collect();
    for (k, row) in totals.rows.iter().enumerate() {
        let geometry = geometry(&polygons.areas[row.polygon], way.as_ref());
        let feature = json!({"type": "Feature", "properties": properties(totals, row, &are_numbers), "geometry": geometry});
        write!(out, "{}\n{feature}", if k == 0 { "" } else { "," })?;
    }
    writeln!(out, "\n]}}")
}

fn properties(totals: &Totals, row: &RegionRow, are_numbers: &[bool]) -> Map<String, Value> {
    let label = |(text, &is_number): (&String, &bool)| {
        text.parse::<i32>().ok().filter(|_| is_number).map_or(json!(text), Value::from)
    };
    let labels = row.labels.iter().zip(are_numbers).map(label);
    // The first number is the count.
    let numbers = row
        .numbers
        .iter()
        .enumerate()
        .map(|(k, own)| if k == 0 { json!(own.map(|count| count as u64)) } else { json!(own) });
    let names =
        totals.headings.iter().cloned().chain(totals.columns.iter().map(|own| (*own).into()));
    names.zip(labels.chain(numbers)).collect()
}

/// Its rings are closed, and each has its region on the left.
fn geometry(parts: &[Polygon], way: Option<&Reprojection>) -> Value {
    let mut parts = parts.to_vec();
    for (k, ring) in parts.iter_mut().flat_map(|part| part.iter_mut().enumerate()) {
        way.into_iter().for_each(|own| own.apply_to_all(ring));
        ring.retain(|corner| !corner[0].is_nan());
        // A ring that crosses the date line runs on beyond it, and not round the world.
        for next in (1..ring.len()).filter(|_| way.is_some()) {
            ring[next][0] -= 360.0 * ((ring[next][0] - ring[next - 1][0]) / 360.0).round();
        }
        if (signed_area(ring) > 0.0) != (k == 0) {
            ring.reverse();
        }
        ring.extend(ring.first().copied().filter(|first| Some(first) != ring.last()));
    }
    match &parts[..] {
        [] => Value::Null,
        [only] => json!({"type": "Polygon", "coordinates": only}),
        _ => json!({"type": "MultiPolygon", "coordinates": parts}),
    }
}
