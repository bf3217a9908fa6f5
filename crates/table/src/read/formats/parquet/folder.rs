//! A folder of Parquet files, as Spark, Dask and Arrow write one. A folder within it that is called
//! `name=value` gives its files a column.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use farmer_gis::{Error, Result, Source};
use percent_encoding::percent_decode_str;

use super::file::read_path;
use crate::column::{Cells, Column, Typing};
use crate::read::formats::layer::{Layer, Request};
use crate::read::formats::typed::Typed;

/// Deeper than this, a link must lead in a circle.
const DEEPEST: usize = 12;
const NO_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

pub(crate) fn read_folder(folder: &Source, request: Request) -> Result<Layer> {
    let root = folder.path().unwrap_or(Path::new(""));
    let mut paths = vec![];
    find_files(root, DEEPEST, &mut paths)?;
    let mut parts = vec![];
    for path in &paths {
        let within = path.strip_prefix(root).unwrap_or(path);
        let layer = read_path(path, request).map_err(|fault| {
            Error::Unsuited(format!("holds {}, which {fault}", within.display()))
        })?;
        parts.push((layer, keys(within)));
    }
    let Some((first, _)) = parts.first() else {
        return Err(Error::unsuited(
            "is a folder with no Parquet file in it; give the name of a file",
        ));
    };
    let system = |layer: &Layer| layer.geometry.as_ref().map(|own| own.crs.clone());
    if let Some(k) = parts.iter().position(|(layer, _)| system(layer) != system(first)) {
        let [one, other] = [0, k].map(|own| paths[own].display());
        return Err(Error::Unsuited(format!(
            "holds {one} and {other}, whose shapes are in different systems; give them one"
        )));
    }

    let mut names: Vec<String> = vec![];
    let of_keys = parts.iter().flat_map(|(_, keys)| keys.iter().map(|own| &own.0));
    for name in parts.iter().flat_map(|(layer, _)| &layer.names).chain(of_keys) {
        names.extend((!names.contains(name)).then(|| name.clone()));
    }
    let rows = parts.iter().map(|(layer, _)| layer.rows).sum();
    let asked = request.decoded(&names, rows)?;
    let is_decoded = |j: &usize| asked.contains(j) || cells_of(first, &names[*j]).is_some();
    let columns = (0..names.len())
        .filter(is_decoded)
        .map(|j| (j, join(&parts, &names[j], request)))
        .collect();
    let geometry =
        parts.into_iter().filter_map(|(layer, _)| layer.geometry).reduce(|mut all, more| {
            all.shapes.extend(more.shapes);
            all
        });
    Ok(Layer::new(names, columns, rows, geometry))
}

/// Adds the Parquet files below a folder, in the order of their names, in which 2 comes before 10.
fn find_files(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) -> Result<()> {
    let mut paths: Vec<PathBuf> =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
    paths.sort_by_key(|path| (path.as_os_str().len(), path.clone()));
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if name.starts_with('.') || (name.starts_with('_') && !name.contains('=')) {
            continue;
        }
        if path.is_dir() && depth > 0 {
            find_files(&path, depth - 1, found)?;
        } else if path.is_file() && (name.ends_with(".parquet") || has_mark(&path)?) {
            found.push(path);
        }
    }
    Ok(())
}

fn has_mark(path: &Path) -> Result<bool> {
    let mut head = vec![];
    fs::File::open(path)?.take(4).read_to_end(&mut head)?;
    Ok(head == b"PAR1")
}

/// The names and the values in the folders of a path.
fn keys(path: &Path) -> Vec<(String, String)> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let folders =
        path.parent().into_iter().flatten().filter_map(|own| own.to_str()?.split_once('='));
    folders.map(|(name, value)| (decoded(name), decoded(value))).collect()
}

fn cells_of<'a>(layer: &'a Layer, name: &str) -> Option<&'a Cells> {
    layer.columns.iter().find(|(j, _)| layer.names[*j] == name).map(|own| &own.1)
}

/// One column of all the files. In a file that lacks it, it is missing.
fn join(parts: &[(Layer, Vec<(String, String)>)], name: &str, request: Request) -> Cells {
    let stored = || parts.iter().filter_map(|(layer, _)| cells_of(layer, name));
    let Some(typical) = stored().find(|own| own.typing != Typing::Plain).or(stored().next()) else {
        return of_keys(parts, name, request);
    };
    let mut all = typical.emptied();
    for (layer, _) in parts {
        let lacking = || Column::Numbers(vec![f64::NAN; layer.rows]).into();
        let own = cells_of(layer, name)
            .map_or_else(|| std::borrow::Cow::Owned(lacking()), std::borrow::Cow::Borrowed);
        all.append(&own);
        if let Some(order) = &mut all.order {
            let more: Vec<String> = own
                .order
                .iter()
                .flatten()
                .filter(|level| !order.contains(level))
                .cloned()
                .collect();
            order.extend(more);
        }
    }
    all
}

/// A name of a folder has no type, so it is read as a cell of text would be.
fn of_keys(parts: &[(Layer, Vec<(String, String)>)], name: &str, request: Request) -> Cells {
    let mut column = Typed::default();
    for (layer, keys) in parts {
        let value =
            keys.iter().find(|own| own.0 == name && own.1 != NO_VALUE).map_or("", |own| &own.1);
        (0..layer.rows).for_each(|_| column.text(value));
    }
    let mut cells = column.finish(request.options);
    cells.typing = Typing::Plain;
    cells
}
