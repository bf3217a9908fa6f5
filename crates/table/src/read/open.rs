//! Opening a file of any format.

use std::io::{self, Cursor, Read};
use std::path::Path;

use farmer_gis::{Format, Input, Stream, guarded};

use super::formats::{self, Request};
use super::text::Reader;
use crate::error::{Error, Result};
use crate::options::ReadOptions;
use crate::points::{Geometry, Wanted, usual_axes};
use crate::table::{Origin, Table};

/// A file whose format is known, and its name for messages.
pub(super) struct Named<'a> {
    input: Input<'a>,
    source: String,
}

pub(super) enum Opened<'a> {
    /// Its rows are yet to be read.
    Text(Box<Reader<Stream<'a>>>),
    /// Its attributes, and any shapes.
    Typed(Box<Table>, Option<Geometry>),
}

impl<'a> Named<'a> {
    /// A file, or standard input for `-`.
    pub(super) fn of_path(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::of_stream(io::stdin(), "standard input");
        }
        Self::new(Input::open(path), &path.display().to_string())
    }

    pub(super) fn of_stream(reader: impl Read + 'a, source: &str) -> Result<Self> {
        Self::new(Input::from_stream(Box::new(reader)), source)
    }

    fn new(input: farmer_gis::Result<Input<'a>>, source: &str) -> Result<Self> {
        Ok(Self {
            input: input.map_err(|fault| Error::of_file(source, fault))?,
            source: source.into(),
        })
    }

    pub(super) fn open(
        self,
        options: &ReadOptions,
        wanted: Wanted,
        purpose: formats::Purpose,
    ) -> Result<Opened<'a>> {
        let Self { input, source } = self;
        let blame = |fault| Error::of_file(&source, fault);
        let format = input.format;
        if let Some(refusal) = refusal(&input, options) {
            return Err(Error::Layout {
                file: source,
                problem: format!("{refusal}; leave that out"),
            });
        }
        if format == Format::Text {
            return Ok(Opened::Text(Box::new(Reader::new(
                input.into_stream(),
                &source,
                options,
                wanted.0,
            )?)));
        }

        let file = input.into_source().map_err(blame)?;
        let request = Request { source: &source, options, wanted, purpose };
        if format == Format::Workbook {
            let sheet = guarded(|| formats::read_sheet(&file, request)).map_err(blame)?;
            let text: Stream = Box::new(Cursor::new(sheet.text));
            let mut reader = Reader::new(text, &source, &formats::as_text(options), wanted.0)?;
            reader.rules.origin = Origin::Sheet(sheet.columns.into());
            return Ok(Opened::Text(Box::new(reader)));
        }
        let layer = guarded(|| formats::read_layer(format, &file, request)).map_err(blame)?;
        let (table, geometry) = layer.into_table(request)?;
        Ok(Opened::Typed(Box::new(table), geometry))
    }

    fn read(self, options: &ReadOptions, wanted: Wanted) -> Result<Table> {
        let table = match self.open(options, wanted, formats::Purpose::Columns)? {
            Opened::Text(reader) => reader.read_all()?,
            Opened::Typed(table, geometry) => {
                complete(*table, geometry, wanted)?.with_sentinel_notes()
            }
        };
        if table.rows() == 0 {
            return Err(Error::Layout {
                file: table.source().into(),
                problem: "has a header but no rows of data".into(),
            });
        }
        Ok(table)
    }
}

/// A typed table with the coordinates of any shapes, if it then has the `wanted` columns.
pub(super) fn complete(table: Table, geometry: Option<Geometry>, wanted: Wanted) -> Result<Table> {
    match geometry {
        Some(geometry) => table.with_geometry(geometry, wanted),
        None => wanted.check(&table.header, &[], table.source()).map(|()| table),
    }
}

impl Table {
    /// Reads a file, or standard input for `-`, keeping the `wanted` columns, or all of them.
    ///
    /// Its first bytes tell its format: delimited text, a workbook, Parquet, the points of a GeoPackage,
    /// a shapefile or GeoJSON, or a raster; any of them in gzip or zip. A folder holds Parquet files. A
    /// layer, a sheet or a band may follow the name, after a colon.
    pub fn read(
        path: impl AsRef<Path>,
        options: &ReadOptions,
        wanted: Option<&[String]>,
    ) -> Result<Self> {
        Named::of_path(path.as_ref())?.read(options, Wanted(wanted))
    }

    /// As [`read`](Self::read), from any stream. Messages call it `source`.
    pub fn from_reader(
        reader: impl Read,
        source: &str,
        options: &ReadOptions,
        wanted: Option<&[String]>,
    ) -> Result<Self> {
        Named::of_stream(reader, source)?.read(options, Wanted(wanted))
    }

    /// The names of the coordinates of a file's own points, if it has any and can be read twice.
    #[doc(hidden)]
    pub fn own_axes(path: &Path, options: &ReadOptions) -> Result<Option<[&'static str; 2]>> {
        let file = farmer_gis::file_of(path).0;
        if path == Path::new("-") || (file.exists() && !file.is_file() && !file.is_dir()) {
            return Ok(None);
        }
        Ok(
            match Named::of_path(path)?.open(
                options,
                Wanted(Some(&[])),
                formats::Purpose::Header,
            )? {
                Opened::Text(reader) => {
                    reader.rules.layout.shapes.and_then(|_| usual_axes(&reader.rules.header, None))
                }
                Opened::Typed(table, geometry) => {
                    geometry.and_then(|own| usual_axes(&table.header, own.crs.as_ref()))
                }
            },
        )
    }

    /// Reads the shapes of a file of polygons, and a table with at least the `wanted` columns.
    #[doc(hidden)]
    pub fn read_shapes(path: &Path, wanted: &[String]) -> Result<(Self, Geometry)> {
        let named = Named::of_path(path)?;
        let is_typed = !matches!(named.input.format, Format::Text | Format::Workbook);
        let asked = Wanted(Some(wanted).filter(|_| is_typed));
        let (table, geometry) =
            match named.open(&ReadOptions::default(), asked, formats::Purpose::Areas)? {
                Opened::Typed(table, geometry) => (*table, geometry),
                Opened::Text(reader) => {
                    let mut table = reader.read_all()?;
                    let geometry =
                        table.column_of_shapes().map(|j| table.take_shapes(j)).transpose()?;
                    (table, geometry)
                }
            };
        let geometry =
            geometry.ok_or_else(|| Error::of_file(table.source(), formats::lacks_polygons()))?;
        Wanted(Some(wanted)).check(&table.header, &[], table.source())?;
        Ok((table, geometry))
    }
}

impl ReadOptions {
    /// One set of options for two files, each with those that apply to its format. An option that
    /// applies to neither stays with the first, whose reader then refuses it.
    pub fn divide(&self, first: &Path, second: &Path) -> Result<[Self; 2]> {
        let applicable = |path: &Path| {
            // A pipe can be read only once.
            let file = farmer_gis::file_of(path).0;
            if !file.is_file() && !file.is_dir() {
                return Ok(self.clone());
            }
            Ok::<_, Error>(self.for_format(Named::of_path(path)?.input.format))
        };
        let mut own = applicable(first)?;
        let other = applicable(second)?;
        own.sheet = own.sheet.or(self.sheet.clone().filter(|_| other.sheet.is_none()));
        own.skip = own.skip.or(self.skip.filter(|_| other.skip.is_none()));
        own.delimiter = own.delimiter.or(self.delimiter.filter(|_| other.delimiter.is_none()));
        own.encoding = own.encoding.or(self.encoding.clone().filter(|_| other.encoding.is_none()));
        Ok([own, other])
    }

    /// Those that apply to a format.
    fn for_format(&self, format: Format) -> Self {
        let mut own = self.clone();
        own.sheet.take_if(|_| format != Format::Workbook);
        own.skip.take_if(|_| !matches!(format, Format::Text | Format::Workbook));
        own.delimiter.take_if(|_| format != Format::Text);
        own.encoding.take_if(|_| !matches!(format, Format::Text | Format::Shapefile));
        own
    }
}

/// Why one of the options does not apply to a file.
fn refusal(input: &Input, options: &ReadOptions) -> Option<&'static str> {
    let own = options.for_format(input.format);
    let has_parts =
        input.format.is_raster() || matches!(input.format, Format::Workbook | Format::GeoPackage);
    let refusals = [
        (own.sheet != options.sheet, "is not a workbook, so it has no --sheet"),
        (own.skip != options.skip, "has no lines above its header for --skip to pass over"),
        (own.delimiter != options.delimiter, "is not delimited text, so it has no --delimiter"),
        (own.encoding != options.encoding, "has an encoding of its own, and takes no --encoding"),
        (
            input.part.is_some() && !has_parts,
            "names a layer after its colon, but the file has none",
        ),
    ];
    refusals.into_iter().find_map(|(is_unused, refusal)| is_unused.then_some(refusal))
}
