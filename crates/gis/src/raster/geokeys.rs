//! The keys by which a GeoTIFF states its reference system.

use crate::crs::Crs;

const MODEL_TYPE: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const CITATION: u16 = 1026;
const GEOGRAPHIC_CODE: u16 = 2048;
const GEOGRAPHIC_CITATION: u16 = 2049;
const DATUM: u16 = 2050;
const SEMI_MAJOR_AXIS: u16 = 2057;
const SEMI_MINOR_AXIS: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const TO_WGS84: u16 = 2062;
const PROJECTED_CODE: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
const PROJECTION: u16 = 3074;
const METHOD: u16 = 3075;
const UNIT: u16 = 3076;
const UNIT_SIZE: u16 = 3077;
const USER_DEFINED: u16 = 32767;

/// The tags that hold the keys, their numbers and their text.
pub(super) const DIRECTORY_TAG: u16 = 34735;
pub(super) const NUMBERS_TAG: u16 = 34736;
pub(super) const TEXT_TAG: u16 = 34737;

/// What precedes a whole definition in a citation. GDAL and ArcGIS both read it.
const WHOLE_DEFINITION: &str = "ESRI PE String = ";

/// PROJ's names for GeoTIFF's methods of projection.
const METHODS: [(u16, &str); 14] = [
    (1, "tmerc"),
    (7, "merc"),
    (8, "lcc"),
    (9, "lcc"),
    (10, "laea"),
    (11, "aea"),
    (12, "aeqd"),
    (14, "stere"),
    (15, "stere"),
    (16, "sterea"),
    (17, "eqc"),
    (18, "cass"),
    (22, "poly"),
    (24, "sinu"),
];

/// The contents of those three tags.
#[derive(Debug, Clone, Default)]
pub(super) struct GeoKeys {
    /// A header, and then each key, the tag that holds its value, its length, and its value or start.
    pub directory: Vec<u16>,
    pub numbers: Vec<f64>,
    pub text: String,
}

impl GeoKeys {
    /// The keys that state a system, as far as they can.
    pub(super) fn of(crs: Option<&Crs>) -> Self {
        let plain = |key: u16, value: u16| [key, 0, 1, value];
        let code =
            crs.and_then(|own| u16::try_from(own.code()?).ok()).filter(|&own| own < USER_DEFINED);
        let citation = crs.filter(|_| code.is_none()).and_then(Crs::wkt);
        let text = citation
            .map(|wkt| format!("{WHOLE_DEFINITION}{wkt}|").replace(|c: char| !c.is_ascii(), "_"));
        let text = text.filter(|own| own.len() < usize::from(u16::MAX)).unwrap_or_default();
        let is_area = plain(RASTER_TYPE, 1);
        let keys = match code {
            Some(code) if crs.is_some_and(Crs::is_geographic) => {
                vec![plain(MODEL_TYPE, 2), is_area, plain(GEOGRAPHIC_CODE, code)]
            }
            Some(code) => vec![plain(MODEL_TYPE, 1), is_area, plain(PROJECTED_CODE, code)],
            None if text.is_empty() => vec![is_area],
            None => {
                vec![
                    plain(MODEL_TYPE, USER_DEFINED),
                    is_area,
                    [PROJECTED_CITATION, TEXT_TAG, text.len() as u16, 0],
                ]
            }
        };
        let directory = [&[[1, 1, 0, keys.len() as u16]], &keys[..]].concat().concat();
        Self { directory, numbers: vec![], text }
    }

    fn entry(&self, key: u16, tag: u16) -> Option<std::ops::Range<usize>> {
        let own =
            self.directory.chunks_exact(4).skip(1).find(|own| own[0] == key && own[1] == tag)?;
        Some(usize::from(own[3])..usize::from(own[3]) + usize::from(own[2]))
    }

    fn code(&self, key: u16) -> Option<u16> {
        Some(self.entry(key, 0)?.start as u16).filter(|own| (1..USER_DEFINED).contains(own))
    }

    fn numbers(&self, key: u16) -> Option<&[f64]> {
        self.numbers.get(self.entry(key, NUMBERS_TAG)?)
    }

    /// The number of the first of some keys that is there.
    fn number(&self, keys: &[u16]) -> Option<f64> {
        keys.iter().find_map(|&key| self.numbers(key)?.first().copied())
    }

    fn citation(&self, key: u16) -> Option<&str> {
        Some(self.text.get(self.entry(key, TEXT_TAG)?)?.trim_end_matches('|'))
    }

    /// Whether a tie point is the centre of its cell, and not its corner.
    pub(super) fn ties_centres(&self) -> bool {
        self.code(RASTER_TYPE) == Some(2)
    }

    /// The same system, for tie points at corners.
    pub(super) fn tying_corners(mut self) -> Self {
        let entries = self.directory.chunks_exact_mut(4).skip(1);
        entries.filter(|own| own[0] == RASTER_TYPE).for_each(|own| own[3] = 1);
        self
    }

    /// The system that they state, if any.
    pub(super) fn crs(&self) -> Option<Crs> {
        if let Some(code) = self.code(PROJECTED_CODE) {
            return Some(Crs::from_code(code.into(), false));
        }
        let citations =
            [PROJECTED_CITATION, GEOGRAPHIC_CITATION, CITATION].map(|key| self.citation(key));
        let whole =
            citations.iter().find_map(|own| Some(own.as_ref()?.split_once(WHOLE_DEFINITION)?.1));
        if let Some(wkt) = whole {
            return Some(Crs::stated(wkt));
        }
        let projection = match (self.code(MODEL_TYPE), self.code(GEOGRAPHIC_CODE)) {
            (Some(1), _) => self.projection()?,
            (_, Some(code)) => return Some(Crs::from_code(code.into(), true)),
            (Some(2), None) => "+proj=longlat".into(),
            _ => return None,
        };
        Some(Crs::stated(&format!("{projection} {}", self.datum())))
    }

    /// A projection that has no code, as PROJ writes it.
    fn projection(&self) -> Option<String> {
        let metres = match self.code(UNIT) {
            Some(9002) => 0.3048,
            Some(9003) => 1200.0 / 3937.0,
            Some(9036) => 1000.0,
            _ => self.number(&[UNIT_SIZE]).unwrap_or(1.0),
        };
        match self.code(PROJECTION) {
            Some(own @ 16001..=16060) => {
                return Some(format!("+proj=utm +zone={} +to_meter={metres}", own - 16000));
            }
            Some(own @ 16101..=16160) => {
                return Some(format!("+proj=utm +zone={} +south +to_meter={metres}", own - 16100));
            }
            _ => {}
        }
        let method = self.code(METHOD)?;
        let name = METHODS.iter().find(|own| own.0 == method).map(|own| own.1.to_owned());
        // Each parameter has several keys, for a natural origin, a false one and a centre.
        let latitude = self.number(&[3081, 3085, 3089]);
        let parallel = self.number(&[3078]);
        let mut parameters = vec![
            ("lon_0", self.number(&[3080, 3084, 3088, 3095])),
            ("k_0", self.number(&[3092, 3093]).filter(|&own| own != 1.0)),
            ("x_0", self.number(&[3082, 3086, 3090]).map(|own| own * metres)),
            ("y_0", self.number(&[3083, 3087, 3091]).map(|own| own * metres)),
            ("to_meter", Some(metres)),
        ];
        parameters.extend(match method {
            7 | 17 => vec![("lat_ts", parallel)],
            9 => vec![("lat_0", latitude), ("lat_1", latitude)],
            15 => vec![("lat_0", latitude.map(|own| 90.0 * own.signum())), ("lat_ts", latitude)],
            _ => vec![("lat_0", latitude), ("lat_1", parallel), ("lat_2", self.number(&[3079]))],
        });
        let spelt =
            parameters.iter().filter_map(|(key, value)| Some(format!(" +{key}={}", (*value)?)));
        Some(format!(
            "+proj={}{}",
            name.unwrap_or(format!("geotiff_{method}")),
            spelt.collect::<String>()
        ))
    }

    /// The datum, as PROJ writes it.
    fn datum(&self) -> String {
        // A datum's code is 2000 above that of its geographic system.
        let code =
            self.code(GEOGRAPHIC_CODE).or(self.code(DATUM).and_then(|own| own.checked_sub(2000)));
        let named = [(4326, "WGS84"), (4269, "NAD83"), (4267, "NAD27"), (4277, "OSGB36")];
        if let Some((_, name)) = named.iter().find(|own| Some(own.0) == code) {
            return format!("+datum={name}");
        }
        let known =
            code.and_then(|own| Some(proj_core::lookup_epsg(own.into())?.datum().ellipsoid()));
        let major = self.number(&[SEMI_MAJOR_AXIS]).or(known.map(|own| own.semi_major_axis()));
        let Some(major) = major else { return "+datum=WGS84".into() };
        let flattening =
            self.number(&[INVERSE_FLATTENING]).filter(|&own| own != 0.0).map(f64::recip);
        let flattening = flattening.or(known.map(|own| own.flattening())).unwrap_or(0.0);
        let minor = self.number(&[SEMI_MINOR_AXIS]).unwrap_or(major * (1.0 - flattening));
        let shift = self.numbers(TO_WGS84).map(|own| {
            format!(" +towgs84={}", Vec::from_iter(own.iter().map(f64::to_string)).join(","))
        });
        format!("+a={major} +b={minor}{}", shift.unwrap_or_default())
    }
}
