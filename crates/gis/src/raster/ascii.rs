//! Reading an ESRI ASCII grid. One pass finds where its strips of rows start, and each is parsed when
//! it is needed.

use std::collections::{HashMap, VecDeque};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use super::band::{Band, Cells, Raster};
use super::grid::{Grid, Window};
use crate::error::{Error, Result};
use crate::source::Source;

const LONGEST_HEADER: u64 = 4096;
const STRIP_ROWS: usize = 16;
/// The latest strips are kept: enough for two rows of tiles, within so many cells.
const CACHED_STRIPS: usize = 40;
const MOST_CACHED_CELLS: usize = 1 << 24;

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::damaged("an ESRI ASCII grid", cause)
}

fn number(word: &[u8]) -> Option<f64> {
    let with_point = || String::from_utf8_lossy(word).replace(',', ".").parse().ok();
    fast_float2::parse(word).ok().or_else(with_point)
}

struct AsciiGrid {
    source: Source,
    width: usize,
    /// The byte at which each strip starts, and the end of the last.
    starts: Vec<u64>,
    cache: Mutex<VecDeque<(usize, Arc<Vec<f64>>)>>,
}

pub(super) fn open(source: &Source) -> Result<Raster> {
    let mut reader = BufReader::with_capacity(1 << 16, source.reader()?);
    let (header, start) = read_header(&mut reader)?;
    let field = |names: &[&str]| {
        let found = names.iter().find_map(|name| header.get(*name).copied());
        found.ok_or_else(|| damaged(format!("its header lacks {}", names[0])))
    };
    let shape = [field(&["ncols"])?, field(&["nrows"])?].map(|count| count as u32 as usize);
    let size = [field(&["cellsize", "dx"])?, field(&["cellsize", "dy"])?];
    let edge = |corner: &str, centre: &str, size: f64| {
        field(&[corner])
            .or_else(|lack| field(&[centre]).map(|own| own - size / 2.0).map_err(|_| lack))
    };
    let left = edge("xllcorner", "xllcenter", size[0])?;
    let top = edge("yllcorner", "yllcenter", size[1])? + size[1] * shape[1] as f64;

    reader.seek(SeekFrom::Start(start))?;
    let (starts, count) = find_strips(reader, start, shape[0].max(1) * STRIP_ROWS)?;
    if count != shape[0] * shape[1] {
        return Err(damaged(format!(
            "it has {count} values for {} rows of {}",
            shape[1], shape[0]
        )));
    }
    let cells =
        AsciiGrid { source: source.clone(), width: shape[0], starts, cache: Mutex::default() };
    Ok(Raster {
        grid: Grid::north_up(shape, [left, top], size, None),
        bands: vec![Band { nodata: header.get("nodata_value").copied(), ..Band::plain(0) }],
        cells: Box::new(cells),
    })
}

/// The lines of a word and a number, and the byte that follows them.
fn read_header(reader: impl Read) -> Result<(HashMap<String, f64>, u64)> {
    let mut first_bytes = vec![];
    reader.take(LONGEST_HEADER).read_to_end(&mut first_bytes)?;
    let (mut header, mut end) = (HashMap::new(), 0);
    for line in first_bytes.split_inclusive(|byte| b"\r\n".contains(byte)) {
        let text = String::from_utf8_lossy(line).trim_start_matches('\u{feff}').to_lowercase();
        match text.split_whitespace().collect::<Vec<_>>()[..] {
            [] => {}
            [key, value] if number(key.as_bytes()).is_none() => {
                let value = number(value.as_bytes())
                    .ok_or_else(|| damaged(format!("its {key} is no number")))?;
                header.insert(key.into(), value);
            }
            _ => break,
        }
        end += line.len() as u64;
    }
    Ok((header, end))
}

/// The start of every strip of so many `cells` and the end of the last, and the number of all the cells.
fn find_strips(
    mut reader: impl BufRead,
    mut position: u64,
    cells: usize,
) -> Result<(Vec<u64>, usize)> {
    let (mut starts, mut count, mut next_start, mut was_space) = (vec![], 0, 0, true);
    loop {
        let bytes = reader.fill_buf()?;
        if bytes.is_empty() {
            starts.push(position);
            return Ok((starts, count));
        }
        for (at, byte) in (position..).zip(bytes) {
            let is_space = *byte <= b' ';
            let starts_word = was_space & !is_space;
            if starts_word & (count == next_start) {
                starts.push(at);
                next_start += cells;
            }
            count += usize::from(starts_word);
            was_space = is_space;
        }
        let length = bytes.len();
        reader.consume(length);
        position += length as u64;
    }
}

impl AsciiGrid {
    fn strip(&self, strip: usize) -> Result<Arc<Vec<f64>>> {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, values)) = cache.iter().find(|own| own.0 == strip) {
            return Ok(values.clone());
        }
        let mut bytes = vec![0; (self.starts[strip + 1] - self.starts[strip]) as usize];
        let mut reader = self.source.reader()?;
        reader.seek(SeekFrom::Start(self.starts[strip]))?;
        reader.read_exact(&mut bytes)?;
        let value = |(k, word): (usize, &[u8])| {
            number(word).ok_or_else(|| {
                let (row, column) = (strip * STRIP_ROWS + k / self.width + 1, k % self.width + 1);
                damaged(format!("row {row}, column {column} is no number"))
            })
        };
        let words = bytes.split(|&byte| byte <= b' ').filter(|word| !word.is_empty());
        let values = Arc::new(words.enumerate().map(value).collect::<Result<Vec<f64>>>()?);
        cache.truncate(CACHED_STRIPS.min(MOST_CACHED_CELLS / (STRIP_ROWS * self.width)));
        cache.push_front((strip, values.clone()));
        Ok(values)
    }
}

impl Cells for AsciiGrid {
    fn read(&self, _: usize, window: &Window) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(window.len());
        for row in window.rows.clone() {
            let strip = self.strip(row / STRIP_ROWS)?;
            values.extend(&strip[row % STRIP_ROWS * self.width..][window.columns.clone()]);
        }
        Ok(values)
    }
}
