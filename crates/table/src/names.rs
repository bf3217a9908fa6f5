//! Matching the name a user typed to a column.

use std::collections::BTreeSet;

use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

use crate::error::{Error, Result, list, shorten};

/// Among the names of the columns that are wanted of a table, this asks for all the others too.
pub const EVERY_COLUMN: &str = ".";

/// Lower case without accents.
pub(crate) fn plain(text: &str) -> impl Iterator<Item = char> + '_ {
    text.nfkd().filter(|&c| !is_combining_mark(c)).flat_map(char::to_lowercase)
}

/// What is left of a name without its case, accents and word separators.
pub(crate) fn fold(name: &str) -> String {
    plain(name).filter(|&c| !c.is_whitespace() && !matches!(c, '_' | '.' | '-')).collect()
}

/// The positions in `header` of the `wanted` columns, ascending, as a [`Table`](crate::Table) would
/// match them. With them a caller can convert only the columns that are needed. Messages call the
/// data `source`.
pub fn find_columns(header: &[String], wanted: &[String], source: &str) -> Result<Vec<usize>> {
    let named = wanted.iter().filter(|name| *name != EVERY_COLUMN);
    let found = named.map(|name| resolve(header, name, source));
    let mut found = found.collect::<Result<BTreeSet<usize>>>()?;
    if wanted.iter().any(|name| name == EVERY_COLUMN) {
        found.extend(0..header.len());
    }
    Ok(found.into_iter().collect())
}

/// Whether `name` means just one of some `names`, as a [`Table`](crate::Table) would match it.
#[doc(hidden)]
pub fn is_among(names: &[String], name: &str) -> bool {
    resolve(names, name, "").is_ok()
}

/// The position of `name` in `header`: the exact match or, failing that, the only folded one.
pub(crate) fn resolve(header: &[String], name: &str, file: &str) -> Result<usize> {
    let key = fold(name);
    let mut found: Vec<usize> = (0..header.len()).filter(|&j| header[j] == name).collect();
    if found.is_empty() && !key.is_empty() {
        found = (0..header.len()).filter(|&j| fold(&header[j]) == key).collect();
    }
    let (file, name) = (file.to_owned(), name.to_owned());
    match found[..] {
        [only] => Ok(only),
        [] => Err(Error::MissingColumn { file, name, hint: hint(header, &key) }),
        _ => {
            let describe = |&j: &usize| format!("column {} (`{}`)", j + 1, header[j]);
            Err(Error::AmbiguousColumn {
                file,
                name,
                candidates: found.iter().take(5).map(describe).collect(),
            })
        }
    }
}

fn hint(header: &[String], key: &str) -> String {
    let key = shorten(key);
    let named: Vec<String> = header.iter().filter(|name| !name.is_empty()).cloned().collect();
    let nearest = named
        .iter()
        .map(|name| (strsim::jaro_winkler(&key, &fold(&shorten(name))), name))
        .filter(|&(similarity, _)| similarity > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let columns = list(&named, '`');
    match nearest {
        Some((_, name)) => format!("did you mean `{}`? Its columns are {columns}", shorten(name)),
        None => format!("its columns are {columns}"),
    }
}

/// One spelling for text that looks the same: composed accents and ordinary spaces.
pub(crate) fn canonical(text: &str) -> String {
    text.nfc().map(|c| if c.is_whitespace() { ' ' } else { c }).collect()
}
