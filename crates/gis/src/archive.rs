//! A zip archive, and the one file in it that is meant.

use std::io::{Cursor, Read};
use std::sync::Arc;

use farmer_system::require_memory;
use zip::ZipArchive;

use crate::error::{Error, Result, listed};
use crate::limits::{GZIP_FREE_BYTES, GZIP_RATIO, UNPACKED_BYTES};

/// The endings of the files that hold data, from the surest to the least sure. Any other file of an
/// archive is taken to describe them.
const DATA_ENDINGS: [&[&str]; 2] = [
    &[
        "asc", "csv", "geojson", "gpkg", "nc", "ods", "parquet", "shp", "tif", "tiff", "tsv",
        "xls", "xlsb", "xlsx",
    ],
    &["dat", "gslib", "gz", "json", "txt", "xyz"],
];

#[derive(Clone)]
pub(crate) struct Archive {
    zip: ZipArchive<Cursor<Arc<[u8]>>>,
    names: Vec<String>,
    packed_bytes: u64,
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::damaged("a zip archive", cause)
}

impl Archive {
    pub(crate) fn new(bytes: Arc<[u8]>) -> Result<Self> {
        let packed_bytes = bytes.len() as u64;
        let zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let names = zip.file_names().map(|name| name.map(String::from));
        let names = names.collect::<Result<_, _>>().map_err(damaged)?;
        Ok(Self { zip, names, packed_bytes })
    }

    /// Whether it is a workbook of Excel or of OpenDocument.
    pub(crate) fn is_workbook(&self) -> bool {
        self.names.iter().any(|name| {
            name.starts_with("xl/")
                || matches!(base(name), "workbook.xml" | "workbook.bin")
                || name == "META-INF/manifest.xml"
        })
    }

    /// Refuses an archive that is too large to unpack whole.
    pub(crate) fn check_size(&self) -> Result<()> {
        check_size(self.zip.decompressed_size().unwrap_or(0).try_into().unwrap_or(u64::MAX))
    }

    /// The member that is `asked` for, with or without its folder and its ending, or else the only
    /// one that holds data.
    pub(crate) fn choose(&self, asked: Option<&str>) -> Result<String> {
        let is_hidden = |name: &str| name.starts_with("__MACOSX") || base(name).starts_with('.');
        let files = || self.names.iter().filter(|name| !base(name).is_empty() && !is_hidden(name));
        let with_ending = |endings: &&[&str]| {
            Vec::from_iter(files().filter(|name| endings.contains(&&*ending(name))))
        };
        let data = DATA_ENDINGS.iter().map(with_ending).find(|found| !found.is_empty());
        let mut data = data.unwrap_or_else(|| files().collect());
        if let Some(asked) = asked {
            let by_name = files().find(|name| *name == asked || base(name) == asked);
            let by_stem =
                data.iter().copied().find(|name| base(name).split('.').next() == Some(asked));
            let lacking = || format!("has no file `{asked}`; it has {}", listed(&data));
            return by_name.or(by_stem).cloned().ok_or_else(|| Error::Unsuited(lacking()));
        }
        match data.len() {
            0 => Err(Error::unsuited("is an empty archive")),
            1 => Ok(data.remove(0).clone()),
            _ => Err(Error::Unsuited(format!(
                "holds {}; choose one by writing `:{}` after the archive's name",
                listed(&data),
                data[0]
            ))),
        }
    }

    /// The bytes of a member, if there is one of this name.
    pub(crate) fn member(&self, name: &str) -> Result<Option<Arc<[u8]>>> {
        let Some(index) = self.names.iter().position(|own| own == name) else { return Ok(None) };
        let mut zip = self.zip.clone();
        let member = zip.by_index(index).map_err(|cause| {
            Error::Unsuited(format!("cannot be unpacked ({cause}); unpack it first"))
        })?;
        let size = member.size();
        if size > GZIP_FREE_BYTES.max(self.packed_bytes.saturating_mul(GZIP_RATIO)) {
            return Err(Error::Unsuited(format!(
                "unpacks past the limit of {GZIP_RATIO} times its size; if that is right, unpack it \
                 first"
            )));
        }
        check_size(size)?;
        let mut bytes = vec![];
        // Reading past the end is what checks the checksum.
        member.take(size + 1).read_to_end(&mut bytes).map_err(damaged)?;
        Ok(Some(bytes.into()))
    }
}

fn check_size(bytes: u64) -> Result<()> {
    if bytes > UNPACKED_BYTES as u64 {
        let limit = UNPACKED_BYTES.div_ceil(1 << 30);
        return Err(Error::Unsuited(format!(
            "unpacks to more than the limit of {limit} GiB; unpack it first, or save it as CSV"
        )));
    }
    Ok(require_memory(2.0 * bytes as f64)?)
}

/// A name without its folders, which some programs for Windows divide by backslashes.
fn base(name: &str) -> &str {
    name.rsplit(['/', '\\']).next().unwrap_or(name)
}

fn ending(name: &str) -> String {
    name.rsplit('.').next().unwrap_or(name).to_lowercase()
}
