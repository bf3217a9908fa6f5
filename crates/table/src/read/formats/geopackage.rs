//! One layer of a GeoPackage.

use farmer_gis::shape::Shape;
use farmer_gis::{Crs, Error, Result, Source, listed};
use rusqlite::config::DbConfig;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, MAIN_DB, OpenFlags};

use super::layer::{Layer, Purpose, Request};
use super::typed::Typed;
use crate::points::Geometry;
use crate::table::Authority;

/// The steps of SQLite's machine that each byte of a file may cost. A view can run without end.
const STEPS_A_BYTE: u64 = 2000;
const STEPS_A_CHECK: u64 = 10_000;

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::damaged("a GeoPackage", cause)
}

/// A table that the package lists.
struct Entry {
    name: String,
    /// The column of its shapes, their type and the number of their system.
    shapes: Option<(String, String, i64)>,
    /// The name and the declared type of each other column.
    fields: Vec<(String, String)>,
}

impl Entry {
    fn names(&self) -> Vec<String> {
        self.fields.iter().map(|own| own.0.clone()).collect()
    }

    /// Whether it may have the shapes and the columns that are asked for.
    fn suits(&self, request: Request) -> bool {
        let Some((_, kind, _)) = &self.shapes else {
            return request.purpose != Purpose::Areas && !request.needs_shapes(&self.names());
        };
        let needed = if request.purpose == Purpose::Areas { "POLYGON" } else { "POINT" };
        let axes = request.wanted.axes(&self.names()).map(String::from);
        let header = [&axes[..], &self.names()].concat();
        (kind.ends_with(needed) || kind == "GEOMETRY")
            && request.wanted.check(&header, &request.options.replaceable, "").is_ok()
    }
}

pub(super) fn read(file: &Source, request: Request) -> Result<Layer> {
    let database = connect(file)?;
    let entry = choose(entries(&database, request)?, file.part.as_deref(), request)?;
    let names = entry.names();
    let count = format!("SELECT count(*) FROM {}", quoted(&entry.name));
    let rows: i64 = database.query_row(&count, [], |row| row.get(0)).map_err(damaged)?;
    let rows = request.rows(rows as usize);
    let mut decoded = request.decoded(&names, rows)?;
    if entry.shapes.is_none() && request.needs_shapes(&names) {
        decoded = (0..names.len()).collect();
    }

    let of_shapes = entry.shapes.as_ref().map_or("NULL".into(), |own| quoted(&own.0));
    let selected: String = decoded.iter().map(|&j| format!(", {}", quoted(&names[j]))).collect();
    let query = format!("SELECT {of_shapes}{selected} FROM {} LIMIT {rows}", quoted(&entry.name));
    let mut statement = database.prepare(&query).map_err(damaged)?;
    let mut found = statement.query([]).map_err(damaged)?;
    let (mut shapes, mut columns) =
        (vec![], Vec::from_iter(decoded.iter().map(|_| Typed::default())));
    while let Some(row) = found.next().map_err(damaged)? {
        shapes.push(match row.get_ref(0).map_err(damaged)? {
            ValueRef::Null => Shape::Empty,
            other => other.as_blob().ok().and_then(shape).ok_or_else(|| {
                damaged(format!("feature {} has no sound shape", shapes.len() + 1))
            })?,
        });
        for (k, (column, &j)) in columns.iter_mut().zip(&decoded).enumerate() {
            add(column, &entry.fields[j].1, row.get_ref(k + 1).map_err(damaged)?);
        }
    }

    let columns = decoded
        .into_iter()
        .zip(columns.into_iter().map(|own| own.finish(request.options)))
        .collect();
    let rows = shapes.len();
    let geometry = entry.shapes.map(|(.., number)| Geometry {
        shapes,
        crs: system(&database, number),
        authority: Authority::Decisive,
    });
    Ok(Layer::new(names, columns, rows, geometry))
}

fn connect(file: &Source) -> Result<Connection> {
    // A package with a log of changes beside it is whole only on disk. Any other is read from memory,
    // which needs no lock and leaves no file behind.
    let has_log = |path: &&std::path::Path| {
        std::fs::metadata(format!("{}-wal", path.display())).is_ok_and(|own| own.len() > 0)
    };
    let (mut database, size) = match file.path() {
        Some(path) if has_log(&path) || !is_logging(path)? => {
            let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)
                .map_err(damaged)?;
            (database, std::fs::metadata(path)?.len() + (1 << 20))
        }
        _ => {
            let mut bytes = file.bytes()?.to_vec();
            bytes.get_mut(LOG_FLAGS).ok_or_else(|| damaged("it is cut short"))?.fill(1);
            let mut database = Connection::open_in_memory().map_err(damaged)?;
            database
                .deserialize_read_exact(MAIN_DB, &bytes[..], bytes.len(), true)
                .map_err(damaged)?;
            (database, bytes.len() as u64)
        }
    };
    database.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false).map_err(damaged)?;
    let mut checks = size * STEPS_A_BYTE / STEPS_A_CHECK;
    let is_spent = move || {
        checks = checks.saturating_sub(1);
        checks == 0
    };
    database.progress_handler(STEPS_A_CHECK as i32, Some(is_spent)).map_err(damaged)?;
    Ok(database)
}

/// The bytes of the header that are 2 if changes go to a log first, and else 1.
const LOG_FLAGS: std::ops::Range<usize> = 18..20;

fn is_logging(path: &std::path::Path) -> Result<bool> {
    let mut header = [0; LOG_FLAGS.end];
    std::io::Read::read_exact(&mut std::fs::File::open(path)?, &mut header).map_err(damaged)?;
    Ok(header[LOG_FLAGS] != [1, 1])
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn entries(database: &Connection, request: Request) -> Result<Vec<Entry>> {
    if !database.table_exists(None, "gpkg_contents").map_err(damaged)? {
        return Err(Error::unsuited(
            "is an SQLite database, but no GeoPackage; convert it with `ogr2ogr new.gpkg FILE`, or export its table as CSV",
        ));
    }
    let of_shapes = "SELECT column_name, upper(geometry_type_name), srs_id FROM gpkg_geometry_columns WHERE table_name = ?";
    let entry = |name: String| {
        let shapes: Option<(String, String, i64)> =
            database.query_row(of_shapes, [&name], |row| row.try_into()).ok();
        let mut statement =
            database.prepare("SELECT name, upper(type), pk FROM pragma_table_info(?)")?;
        let all: Vec<(String, String, i64)> =
            statement.query_map([&name], |row| row.try_into())?.collect::<Result<_, _>>()?;
        // The number of a feature is no attribute, unless it is asked for.
        let is_field = |(own, _, key): &(String, String, i64)| {
            shapes.as_ref().is_none_or(|shapes| !shapes.0.eq_ignore_ascii_case(own))
                && (*key == 0 || request.wanted.names(own))
        };
        let fields = all.into_iter().filter(is_field).map(|(name, kind, _)| (name, kind)).collect();
        Ok(Entry { name, shapes, fields })
    };
    let listing = "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes') LIMIT 10000";
    let mut statement = database.prepare(listing).map_err(damaged)?;
    let names = statement.query_map([], |row| row.get(0)).map_err(damaged)?;
    names.map(|name| entry(name?)).collect::<rusqlite::Result<_>>().map_err(damaged)
}

/// The layer that is `asked` for, or else the only one that suits.
fn choose(mut entries: Vec<Entry>, asked: Option<&str>, request: Request) -> Result<Entry> {
    let all = listed(entries.iter().map(|own| &own.name));
    if let Some(asked) = asked {
        let found = entries.into_iter().find(|own| own.name.eq_ignore_ascii_case(asked));
        return found.ok_or_else(|| {
            Error::Unsuited(format!("has no layer `{asked}`; its layers are {all}"))
        });
    }
    if entries.iter().any(|own| own.suits(request)) {
        entries.retain(|own| own.suits(request));
    }
    match &entries[..] {
        [] => Err(Error::unsuited(
            "has no layer of features; if it holds a raster, convert that with `gdal_translate FILE new.tif`",
        )),
        [_] => Ok(entries.remove(0)),
        [first, ..] => Err(Error::Unsuited(format!(
            "has the layers {}; choose one as in {}:{}",
            listed(entries.iter().map(|own| &own.name)),
            request.source,
            first.name
        ))),
    }
}

fn system(database: &Connection, number: i64) -> Option<Crs> {
    let query = "SELECT upper(organization), organization_coordsys_id, definition FROM gpkg_spatial_ref_sys WHERE srs_id = ?";
    let (organisation, code, definition): (String, i64, String) =
        database.query_row(query, [number], |row| row.try_into()).ok()?;
    if organisation == "EPSG" {
        return Some(Crs::from_code(code.try_into().ok()?, definition.starts_with("GEOG")));
    }
    // A system that the first version of WKT cannot state is in a column of its own.
    let newer = || {
        database
            .query_row(
                "SELECT definition_12_063 FROM gpkg_spatial_ref_sys WHERE srs_id = ?",
                [number],
                |row| row.get(0),
            )
            .ok()
    };
    let is_defined = |text: &String| {
        text != "undefined" && !text.starts_with("LOCAL_CS") && !text.starts_with("ENGCRS")
    };
    let text = Some(definition).filter(is_defined).or_else(|| newer().filter(is_defined))?;
    (number > 0).then(|| Crs::stated(&text))
}

/// WKB follows a header, whose flags give the length of its bounding box.
fn shape(blob: &[u8]) -> Option<Shape> {
    let [b'G', b'P', _, flags, ..] = *blob else { return None };
    if flags & 0x10 != 0 {
        return Some(Shape::Empty);
    }
    let of_box = [0, 32, 48, 48, 64].get(usize::from(flags >> 1 & 7))?;
    Shape::from_wkb(blob.get(8 + of_box..)?)
}

fn add(column: &mut Typed, declared: &str, value: ValueRef) {
    match value {
        ValueRef::Null | ValueRef::Blob(_) => column.missing(),
        ValueRef::Integer(own) if declared == "BOOLEAN" => column.truth(own != 0),
        ValueRef::Integer(own) => column.integer(own.into()),
        ValueRef::Real(own) => column.number(own),
        ValueRef::Text(own) if declared.starts_with("DATE") => {
            column.date(&String::from_utf8_lossy(own).replace('\0', ""))
        }
        ValueRef::Text(own) => column.text(&String::from_utf8_lossy(own)),
    }
}
