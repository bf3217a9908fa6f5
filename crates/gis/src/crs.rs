//! Coordinate reference systems.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use proj_core::{AxisOrder, CrsDef, lookup_epsg};
use serde_json::Value;

/// The codes that EPSG gives to systems, and that a GeoTIFF can hold.
const CODES: RangeInclusive<u32> = 1024..=32766;
/// Longer text is no definition, and would take the parsers too long.
const MOST_BYTES: usize = 100_000;

/// A reference system, in which the easting or the longitude always comes first.
///
/// One whose definition is not understood can still be compared and recorded, but not reprojected.
#[derive(Debug, Clone)]
pub struct Crs(Arc<Parts>);

#[derive(Debug)]
struct Parts {
    /// `EPSG:` and the code, or else the definition as it was given.
    text: String,
    code: Option<u32>,
    definition: Option<CrsDef>,
    is_geographic: bool,
}

impl Crs {
    /// Longitude and latitude on WGS 84.
    pub fn wgs84() -> Self {
        Self::from_code(4326, true)
    }

    /// The system of an EPSG code. If that is not known, `is_geographic` says what kind it is.
    pub fn from_code(code: u32, is_geographic: bool) -> Self {
        let definition = lookup_epsg(code).and_then(horizontal);
        // A system with heights has the code of its horizontal part.
        let code = definition.as_ref().map(CrsDef::epsg).filter(|&own| own != 0).unwrap_or(code);
        let is_geographic = definition.as_ref().map_or(is_geographic, CrsDef::is_geographic);
        Self(Arc::new(Parts {
            text: format!("EPSG:{code}"),
            code: Some(code),
            definition,
            is_geographic,
        }))
    }

    /// What a user may write: an EPSG code, or a definition that is understood.
    pub fn parse(text: &str) -> Option<Self> {
        let found = Self::stated(text);
        (found.is_understood() || found.code().is_some_and(|own| CODES.contains(&own)))
            .then_some(found)
    }

    /// What a file states: a code, WKT, PROJJSON or a PROJ string.
    pub fn stated(text: &str) -> Self {
        let text = text.trim();
        let is_geographic = ["GEOG", "+proj=longlat"].iter().any(|start| text.starts_with(start))
            || serde_json::from_str(text).is_ok_and(|own: Value| own["type"] == "GeographicCRS");
        if let Some(code) = code_in(text) {
            return Self::from_code(code, is_geographic);
        }
        let definition = Some(text).filter(|text| text.len() < MOST_BYTES);
        let definition = definition
            .and_then(|text| horizontal(proj_wkt::parse_crs(&without_esri_names(text)).ok()?));
        if let Some(code) = definition.as_ref().and_then(|own| identify(own, text)) {
            return Self::from_code(code, is_geographic);
        }
        let is_geographic = definition.as_ref().map_or(is_geographic, CrsDef::is_geographic);
        Self(Arc::new(Parts { text: text.into(), code: None, definition, is_geographic }))
    }

    /// Text from which [`stated`](Self::stated) makes it again.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// Its EPSG code, if it has one.
    pub fn code(&self) -> Option<u32> {
        self.0.code
    }

    /// Whether its coordinates are longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        self.0.is_geographic
    }

    /// Whether it can be reprojected.
    pub fn is_understood(&self) -> bool {
        self.0.definition.is_some()
    }

    /// The metres in one unit of a projected system.
    pub fn unit(&self) -> Option<f64> {
        Some(self.definition()?.as_projected()?.linear_unit_to_meter())
    }

    pub(crate) fn definition(&self) -> Option<&CrsDef> {
        self.0.definition.as_ref()
    }

    /// Its definition in the first version of WKT, if that can be had.
    pub fn wkt(&self) -> Option<String> {
        let is_wkt = ["PROJCS", "GEOGCS"].iter().any(|start| self.text().starts_with(start));
        if is_wkt { Some(self.text().into()) } else { proj_wkt::to_wkt(self.definition()?).ok() }
    }
}

impl PartialEq for Crs {
    fn eq(&self, other: &Self) -> bool {
        self.text() == other.text()
    }
}

/// Its code and its name, for people to read.
impl fmt::Display for Crs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.text();
        let name = match (self.code(), self.definition()) {
            (Some(_), Some(own)) => return write!(f, "{text} ({})", own.name()),
            _ if text.starts_with('{') => serde_json::from_str(text)
                .ok()
                .and_then(|own: Value| own["name"].as_str().map(String::from)),
            _ => text.split('"').nth(1).map(String::from),
        };
        let name = name.as_deref().unwrap_or(text);
        f.write_str(&name.chars().filter(|c| !c.is_control()).take(150).collect::<String>())
    }
}

fn horizontal(definition: CrsDef) -> Option<CrsDef> {
    Some(definition.horizontal_crs()?.with_axis_order(AxisOrder::EastNorth))
}

/// The EPSG code that some text is, or that it gives to the whole of its definition.
fn code_in(text: &str) -> Option<u32> {
    if text.starts_with('{') {
        let id = serde_json::from_str::<Value>(text).ok()?["id"].take();
        return id["code"].as_u64().filter(|_| id["authority"] == "EPSG")?.try_into().ok();
    }
    let upper = text.to_uppercase().replace(char::is_whitespace, "");
    if let Some(inside) = upper.strip_suffix("]]") {
        // A code that is followed by just two brackets is that of the outermost element.
        let (before, id) = inside.rsplit_once('[')?;
        let code = id.strip_prefix("\"EPSG\",")?.trim_matches('"').parse().ok();
        return code.filter(|_| before.ends_with(",ID") || before.ends_with(",AUTHORITY"));
    }
    let is_named = ["EPSG:", "URN:OGC:DEF:CRS:EPSG:"].iter().any(|start| upper.starts_with(start));
    upper.rsplit(':').next().filter(|own| is_named || *own == upper)?.parse().ok()
}

/// The same WKT with the names of projections that the parser knows in place of ESRI's.
fn without_esri_names(text: &str) -> String {
    let names = [
        ("Albers", "Albers_Equal_Area"),
        ("Gauss_Kruger", "Transverse_Mercator"),
        ("Hotine_Oblique_Mercator_Azimuth_Center", "Hotine_Oblique_Mercator_Variant_B"),
        ("Hotine_Oblique_Mercator_Azimuth_Natural_Origin", "Hotine_Oblique_Mercator_Variant_A"),
        ("Stereographic_North_Pole", "Polar_Stereographic"),
        ("Stereographic_South_Pole", "Polar_Stereographic"),
    ];
    let projection = |name: &str| format!("PROJECTION[\"{name}\"]");
    let Some((own, known)) = names.iter().find(|own| text.contains(&projection(own.0))) else {
        return text.into();
    };
    let text = text.replace(&projection(own), &projection(known));
    if known.starts_with("Polar") {
        text.replace("Standard_Parallel_1", "Standard_Parallel")
    } else {
        text
    }
}

/// The code of a definition whose `text` does not give it, as those of shapefiles do not. Of several
/// that are the same, it is the first whose name ends most like the definition's.
fn identify(definition: &CrsDef, text: &str) -> Option<u32> {
    if definition.epsg() != 0 {
        return Some(definition.epsg());
    }
    let datum = Some(definition.datum().epsg()).filter(|&own| own != 0)?;
    let is_same =
        |own: &CrsDef| own.datum().epsg() == datum && own.semantically_equivalent(definition);
    let backwards = |name: &str| {
        Vec::from_iter(name.to_lowercase().bytes().rev().filter(u8::is_ascii_alphanumeric))
    };
    let name = backwards(text.split('"').nth(1).unwrap_or_default());
    let likeness =
        |own: &CrsDef| backwards(own.name()).iter().zip(&name).take_while(|(a, b)| a == b).count();
    Some(CODES.rev().filter_map(lookup_epsg).filter(is_same).max_by_key(likeness)?.epsg())
}
