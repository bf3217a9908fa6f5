//! An open raster and its bands.

use super::grid::{Grid, Window};
use crate::error::{Error, Result, guarded, listed};

/// What a format gives.
pub(super) trait Cells: Send + Sync {
    /// The values of a band in a window, as they are stored. A masked cell is NaN.
    fn read(&self, band: usize, window: &Window) -> Result<Vec<f64>>;
}

/// A raster of any format. No more of it is in memory than a few rows of its blocks.
pub struct Raster {
    /// Where its cells lie.
    pub grid: Grid,
    /// Its bands, of which there is at least one.
    pub bands: Vec<Band>,
    pub(super) cells: Box<dyn Cells>,
}

/// One layer of a raster.
#[derive(Debug, Clone)]
pub struct Band {
    /// Its description, or else `band_1` and so on.
    pub name: String,
    /// The names of its values, if they are classes.
    pub classes: Vec<(f64, String)>,
    /// Whether its values index a table of colours, as classes often do.
    pub has_palette: bool,
    pub(super) nodata: Option<f64>,
    pub(super) scale: f64,
    pub(super) offset: f64,
    /// Whether it is stored in single precision.
    pub(super) is_single: bool,
}

impl Band {
    /// The band at a position, of which nothing more is known.
    pub(super) fn plain(position: usize) -> Self {
        Self {
            name: format!("band_{}", position + 1),
            classes: vec![],
            has_palette: false,
            nodata: None,
            scale: 1.0,
            offset: 0.0,
            is_single: false,
        }
    }

    /// Turns values as they are stored into what they stand for.
    pub(super) fn decode(&self, values: &mut [f64]) {
        let nodata = self.nodata.unwrap_or(f64::NAN);
        // The least number of single precision is often written with too few digits.
        let is_extreme = self.is_single && nodata.abs() > 3.4e38;
        let nodata = if self.is_single && !is_extreme { f64::from(nodata as f32) } else { nodata };
        for value in values {
            let is_missing = *value == nodata || (is_extreme && *value * nodata.signum() > 3.4e38);
            *value = if is_missing || value.is_infinite() {
                f64::NAN
            } else {
                self.offset + self.scale * *value
            };
        }
    }

    /// A value with no more digits than it was stored with, as a text file would have it.
    pub fn shortest(&self, value: f64) -> f64 {
        let is_exact = self.is_single && self.scale == 1.0 && self.offset == 0.0;
        if is_exact { (value as f32).to_string().parse().unwrap_or(value) } else { value }
    }
}

impl Raster {
    /// The values of a band in a window, row by row. A cell with no data is NaN.
    pub fn read(&self, band: usize, window: &Window) -> Result<Vec<f64>> {
        let mut values = guarded(|| self.cells.read(band, window))?;
        if values.len() != window.len() {
            return Err(Error::damaged("a raster", "it has fewer cells than it declares"));
        }
        self.bands[band].decode(&mut values);
        Ok(values)
    }

    /// The position of the band with this name, or with this number from 1.
    pub fn band(&self, asked: &str) -> Result<usize> {
        let by_number = asked.parse().ok().filter(|own| (1..=self.bands.len()).contains(own));
        self.band_named(asked).or(by_number.map(|own: usize| own - 1)).ok_or_else(|| {
            let names = listed(self.bands.iter().map(|band| &band.name));
            Error::Unsuited(format!("has no band `{asked}`; its bands are {names}"))
        })
    }

    /// The same by name alone, whatever its case.
    pub fn band_named(&self, name: &str) -> Option<usize> {
        self.bands.iter().position(|band| band.name.eq_ignore_ascii_case(name))
    }

    /// What to say, after its `name`, when its first band is used because none was chosen.
    pub fn note_on_first(&self, name: &str) -> Option<String> {
        let [first, second, ..] = &self.bands[..] else { return None };
        Some(format!(
            "{name} has {} bands, and the first, `{}`, is used; choose one as in {name}:{}",
            self.bands.len(),
            first.name,
            second.name
        ))
    }
}
