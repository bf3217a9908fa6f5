//! Telling a file's format by its first bytes.

use crate::error::{Error, Result};

/// So many bytes tell a format.
pub(crate) const HEAD_BYTES: u64 = 1024;

/// A format that farmer reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named for its format")]
pub enum Format {
    Text,
    Workbook,
    Zip,
    Parquet,
    Folder,
    GeoJson,
    GeoPackage,
    Shapefile,
    GeoTiff,
    NetCdf,
    AsciiGrid,
}

const UNPACK: &str = "unpack it first";
const WITH_GDAL: &str = "convert it with `ogr2ogr new.gpkg FILE`";
const AS_RASTER: &str = "convert it with `gdal_translate FILE new.tif`";
const AS_CSV: &str = "save it as delimited text (CSV) in UTF-8";

/// The formats that it does not read: where their mark lies, the mark, their name and a remedy.
#[rustfmt::skip]
const OTHERS: &[(usize, &[u8], &str, &str)] = &[
    (0, b"\x1f\x8b", "compressed twice", UNPACK),
    (0, b"\xfd7zXZ", "compressed with xz", "unpack it with `xz -d`"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it with `zstd -d`"),
    (4, b"1AY&SY", "compressed with bzip2", "unpack it with `bzip2 -d`"),
    (0, b"\x04\x22\x4d\x18", "compressed with LZ4", "unpack it with `lz4 -d`"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (0, b"Rar!\x1a", "a RAR archive", UNPACK),
    (257, b"ustar\0", "a tar archive", UNPACK),
    (257, b"ustar  \0", "a tar archive", UNPACK),
    (0, b"ARROW1\0", "a Feather (Arrow) file", FROM_FEATHER),
    (0, b"FEA1\0", "a Feather file", FROM_FEATHER),
    (0, b"X\n\0\0\0", "an R data file (RDS)", "convert it in R: write.csv(readRDS(FILE), \"new.csv\")"),
    (0, b"RDX2\n", "an R workspace (RData)", FROM_WORKSPACE),
    (0, b"RDX3\n", "an R workspace (RData)", FROM_WORKSPACE),
    (0, b"<stata_dta>", "a Stata file", FROM_STATA),
    (0, b"\x71\x02\x01\0", "a Stata file", FROM_STATA),
    (0, b"\x72\x02\x01\0", "a Stata file", FROM_STATA),
    (0, b"\x73\x02\x01\0", "a Stata file", FROM_STATA),
    (0, b"$FL2@", "an SPSS file", FROM_SPSS),
    (0, b"$FL3@", "an SPSS file", FROM_SPSS),
    (12, b"\xc2\xea\x81\x60\xb3\x14\x11\xcf", "a SAS file", FROM_SAS),
    (0, b"HEADER RECORD*******LIB", "a SAS transport file", FROM_SAS),
    (0, b"MATLAB 5.0 MAT", "a MATLAB file", FROM_MATLAB),
    (0, b"MATLAB 7.3 MAT", "a MATLAB file", FROM_MATLAB),
    (0, b"\x93NUMPY", "a NumPy array", "save it as CSV with `numpy.savetxt` and a header"),
    (0, b"\x80\x04\x95", "a Python pickle", FROM_PANDAS),
    (0, b"\x80\x05\x95", "a Python pickle", FROM_PANDAS),
    (0, b"Obj\x01", "an Avro file", FROM_PANDAS),
    (0, b"ORC\n", "an ORC file", FROM_PANDAS),
    (4, b"Standard Jet DB", "an Access database", "export its table as CSV"),
    (4, b"Standard ACE DB", "an Access database", "export its table as CSV"),
    (0, b"fgb\x03fgb", "a FlatGeobuf file", WITH_GDAL),
    (0, b"LASF\0", "a LAS point cloud", "convert it with `pdal translate FILE new.csv`"),
    (0, b"GRIB\0", "a GRIB file", AS_RASTER),
    (0, b"\x0e\x03\x13\x01", "an HDF4 file", AS_RASTER),
    (0, b"EHFA_HEADER_TAG", "an ERDAS Imagine raster", AS_RASTER),
    (0, b"DSAA\n", "a Surfer grid", AS_RASTER),
    (0, b"DSRB\x04", "a Surfer grid", AS_RASTER),
    (0, b"<VRTDataset", "a virtual raster (VRT)", AS_RASTER),
    (4, b"jP  \r\n", "a JPEG 2000 image", AS_RASTER),
    (0, b"\x89PNG", "a PNG image", AS_RASTER),
    (0, b"\xff\xd8\xff", "a JPEG image", AS_RASTER),
    (0, b"<?xml ", "XML, such as KML, GML or GPX", WITH_GDAL),
    (0, b"<kml ", "a KML file", WITH_GDAL),
    (0, b"%PDF-", "a PDF document", "copy its table into a spreadsheet"),
    (0, b"farmer model ", "a saved model", "give it to `farmer predict` or `farmer report`"),
    (0, b"\xff\xfe\0\0", "in UTF-32", AS_CSV),
    (0, b"\0\0\xfe\xff", "in UTF-32", AS_CSV),
];

const FROM_FEATHER: &str =
    "convert it in Python: pandas.read_feather(FILE).to_parquet(\"new.parquet\")";
const FROM_WORKSPACE: &str = "load it in R, and save the data frame with write.csv";
const FROM_STATA: &str =
    "save it as CSV with Stata's `export delimited`, or with pandas.read_stata";
const FROM_SPSS: &str = "save it as CSV from SPSS, or with pandas.read_spss";
const FROM_SAS: &str = "save it as CSV with PROC EXPORT, or with pandas.read_sas";
const FROM_MATLAB: &str = "save it as CSV with `writetable`";
const FROM_PANDAS: &str = "load it in Python, and save it as Parquet or CSV";

impl Format {
    /// The format of a file that starts with these bytes. One that cannot be read is refused by name.
    pub(crate) fn of(head: &[u8]) -> Result<Self> {
        let text = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start();
        Ok(match head {
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Zip,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => Self::Workbook,
            [b'P', b'A', b'R', b'1', 0x15, ..] => Self::Parquet,
            [b'I', b'I', b'*' | b'+', 0, ..] | [b'M', b'M', 0, b'*' | b'+', ..] => Self::GeoTiff,
            [b'C', b'D', b'F', 1 | 2 | 5, ..] | [0x89, b'H', b'D', b'F', ..] => Self::NetCdf,
            [0, 0, 0x27, 0x0a, 0, ..] => Self::Shapefile,
            _ if head.starts_with(b"SQLite format 3\0") => Self::GeoPackage,
            _ if starts_object(text) => Self::GeoJson,
            _ if starts_grid(text) => Self::AsciiGrid,
            _ => return refusal(head).map_or(Ok(Self::Text), |own| Err(Error::Unsuited(own))),
        })
    }

    /// Whether it holds cells, and not rows.
    pub fn is_raster(self) -> bool {
        matches!(self, Self::GeoTiff | Self::NetCdf | Self::AsciiGrid)
    }
}

fn starts_object(text: &[u8]) -> bool {
    text.strip_prefix(b"{").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
}

/// Whether its first line is `ncols` or `nrows`, and a number.
fn starts_grid(text: &[u8]) -> bool {
    let Some((word, rest)) = text.split_at_checked(5) else { return false };
    let is_size = word.eq_ignore_ascii_case(b"ncols") || word.eq_ignore_ascii_case(b"nrows");
    is_size
        && matches!(rest.first(), Some(b' ' | b'\t'))
        && rest.trim_ascii_start().first().is_some_and(u8::is_ascii_digit)
}

fn refusal(head: &[u8]) -> Option<String> {
    let has_mark = |start: usize, mark| head.get(start..).is_some_and(|own| own.starts_with(mark));
    if let Some((.., name, remedy)) = OTHERS.iter().find(|own| has_mark(own.0, own.1)) {
        return Some(format!("is {name}, which farmer does not read; {remedy}"));
    }
    // Its version, the date of its last change, and then zeros.
    if let [3, _, 1..=12, 1..=31, _, _, _, _, _, _, _, _, 0, 0, ..] = head {
        return Some("is a dBASE table; give the .shp file beside it, or save it as CSV".into());
    }
    is_binary(head).then(|| {
        format!(
            "is a binary file in no format that farmer knows; {AS_CSV}, or convert a map with GDAL"
        )
    })
}

/// Whether it has more control characters than text has. Zeros may pad text, or be half of UTF-16.
fn is_binary(head: &[u8]) -> bool {
    let is_utf16 = head.starts_with(b"\xff\xfe") || head.starts_with(b"\xfe\xff");
    let is_control = |byte: &&u8| matches!(byte, 1..=8 | 0x0e..=0x19);
    let controls = head.iter().filter(is_control).count();
    let filled = head.iter().filter(|&&byte| byte != 0).count();
    !is_utf16 && controls > 2 && 25 * controls > filled
}
