//! Reading a GeoTIFF.

use farmer_system::require_memory;
use tiff_reader::{Ifd, OpenOptions, TiffFile};

use super::band::{Band, Cells, Raster};
use super::geokeys::{DIRECTORY_TAG, GeoKeys, NUMBERS_TAG, TEXT_TAG};
use super::grid::{Grid, Placement, Window};
use super::sidecars;
use crate::error::{Error, Result};
use crate::source::Source;

const SUBFILE_TYPE: u16 = 254;
/// The type of a subfile that masks the image at its full size.
const MASK: u32 = 4;
const EXTRA_SAMPLES: u16 = 338;
const PALETTE: u16 = 3;
pub(super) const PIXEL_SCALE: u16 = 33550;
pub(super) const TIE_POINT: u16 = 33922;
pub(super) const TRANSFORMATION: u16 = 34264;
/// GDAL's tags for the name, the scale and the offset of each band, and for the missing value.
pub(super) const GDAL_METADATA: u16 = 42112;
pub(super) const GDAL_NODATA: u16 = 42113;

/// The cache of blocks holds this many rows if it can, so that those of a row of tiles are decoded once.
const CACHED_ROWS: f64 = 640.0;
const MOST_CACHED_BYTES: f64 = 2.5e8;

fn damaged(cause: tiff_reader::TiffError) -> Error {
    match cause {
        tiff_reader::TiffError::UnsupportedCompression(code) => Error::Unsuited(format!(
            "has a compression that farmer does not read (number {code}); rewrite it with \
             `gdal_translate -co COMPRESS=DEFLATE FILE new.tif`"
        )),
        other => Error::damaged("a GeoTIFF", other),
    }
}

/// One image of a file.
struct Image {
    file: TiffFile,
    index: usize,
}

impl Image {
    fn open(source: &Source, index: usize) -> Result<Self> {
        let open = |options: OpenOptions| match source.path() {
            Some(path) => TiffFile::open_with_options(path, options).map_err(damaged),
            None => TiffFile::from_bytes_with_options(source.bytes()?.to_vec(), options)
                .map_err(damaged),
        };
        let glance = Self { file: open(OpenOptions::default())?, index };
        let layout = glance.file.ifd(index).and_then(Ifd::raster_layout).map_err(damaged)?;
        let [block_width, block_height] = glance.block_shape().map(|count| count as f64);
        let of_cell = (layout.samples_per_pixel * layout.bytes_per_sample) as f64;
        let of_block = block_width * block_height * of_cell;
        let of_rows = (CACHED_ROWS + block_height) * layout.width as f64 * of_cell;
        require_memory(3.0 * of_block)?;
        let block_cache_bytes = of_rows.min(MOST_CACHED_BYTES).max(2.0 * of_block) as usize;
        let options =
            OpenOptions { block_cache_bytes, block_cache_slots: 1 << 13, ..Default::default() };
        Ok(Self { file: open(options)?, index })
    }

    fn directory(&self) -> &Ifd {
        &self.file.ifds()[self.index]
    }

    /// The columns and the rows of a tile or a strip.
    fn block_shape(&self) -> [usize; 2] {
        let own = self.directory();
        let height = own.tile_height().unwrap_or(own.rows_per_strip().min(own.height()));
        [own.tile_width().unwrap_or(own.width()), height].map(|count| count.max(1) as usize)
    }

    fn read(&self, band: usize, Window { columns, rows }: &Window) -> Result<Vec<f64>> {
        let layout = self.directory().raster_layout().map_err(damaged)?;
        let bytes = self.file.read_band_window_bytes(
            self.index,
            band,
            rows.start,
            columns.start,
            rows.len(),
            columns.len(),
        );
        let bytes = bytes.map_err(damaged)?;
        macro_rules! widened {
            ($kind:ty) => {
                bytes.as_chunks().0.iter().map(|own| <$kind>::from_ne_bytes(*own) as f64).collect()
            };
        }
        Ok(match (layout.sample_format, layout.bytes_per_sample) {
            (1, 1) => widened!(u8),
            (1, 2) => widened!(u16),
            (1, 4) => widened!(u32),
            (1, 8) => widened!(u64),
            (2, 1) => widened!(i8),
            (2, 2) => widened!(i16),
            (2, 4) => widened!(i32),
            (2, 8) => widened!(i64),
            (3, 2) => bytes
                .as_chunks()
                .0
                .iter()
                .map(|own| half::f16::from_ne_bytes(*own).into())
                .collect(),
            (3, 4) => widened!(f32),
            (3, 8) => widened!(f64),
            _ => {
                return Err(Error::unsuited(
                    "holds no plain numbers; rewrite it with `gdal_translate -ot Float32`",
                ));
            }
        })
    }

    fn numbers(&self, tag: u16) -> Vec<f64> {
        self.directory().tag(tag).and_then(|own| own.value.as_f64_vec()).unwrap_or_default()
    }

    fn codes(&self, tag: u16) -> &[u16] {
        self.directory().tag(tag).and_then(|own| own.value.as_u16_slice()).unwrap_or_default()
    }

    fn text(&self, tag: u16) -> &str {
        self.directory().tag(tag).and_then(|own| own.value.as_str()).unwrap_or_default()
    }

    /// It is NaN if the file does not say.
    fn placement(&self, keys: &GeoKeys) -> Placement {
        let tags = [TRANSFORMATION, TIE_POINT, PIXEL_SCALE].map(|tag| self.numbers(tag));
        let tied = match tags.each_ref().map(Vec::as_slice) {
            [&[a, b, _, x, c, d, _, y, ..], ..] => [[x, a, b], [y, c, d]],
            [_, &[i, j, _, x, y, _], &[across, down, ..]] => {
                [[x - i * across, across, 0.0], [y + j * down, 0.0, -down]]
            }
            _ => [[f64::NAN; 3]; 2],
        };
        let shift = if keys.ties_centres() { 0.5 } else { 0.0 };
        tied.map(|[origin, by_column, by_row]| {
            [origin - shift * (by_column + by_row), by_column, by_row]
        })
    }

    fn bands(&self) -> Result<Vec<Band>> {
        let layout = self.directory().raster_layout().map_err(damaged)?;
        let band = |position| Band {
            nodata: self.text(GDAL_NODATA).trim().parse().ok(),
            is_single: layout.sample_format == 3 && layout.bits_per_sample == 32,
            has_palette: self.directory().photometric_interpretation() == Some(PALETTE),
            ..Band::plain(position)
        };
        let mut bands: Vec<Band> = (0..layout.samples_per_pixel).map(band).collect();
        let metadata = sidecars::parse(self.text(GDAL_METADATA));
        for item in metadata.iter().flat_map(|own| own.root_element().children()) {
            let sample = item.attribute("sample").and_then(|own| own.parse::<usize>().ok());
            let Some(band) = sample.and_then(|own| bands.get_mut(own)) else { continue };
            let text = item.text().unwrap_or_default().trim();
            match item.attribute("role") {
                Some("scale") => band.scale = text.parse().unwrap_or(1.0),
                Some("offset") => band.offset = text.parse().unwrap_or(0.0),
                Some("description") if !text.is_empty() => band.name = text.into(),
                Some("rat") => {
                    band.classes =
                        item.first_element_child().and_then(sidecars::classes).unwrap_or_default()
                }
                _ => {}
            }
        }
        Ok(bands)
    }
}

struct GeoTiff {
    image: Image,
    /// An image that is zero where there is no data.
    mask: Option<Image>,
    /// The band that serves as such a mask.
    alpha: Option<usize>,
    /// If there is a missing value and the file leaves blocks out, whether each is left out.
    absent: Option<Vec<bool>>,
}

pub(super) fn open(source: &Source) -> Result<Raster> {
    let image = Image::open(source, 0)?;
    let keys = GeoKeys {
        directory: image.codes(DIRECTORY_TAG).to_vec(),
        numbers: image.numbers(NUMBERS_TAG),
        text: image.text(TEXT_TAG).into(),
    };
    let directory = image.directory();
    let crs = keys.crs();
    let grid = Grid {
        shape: [directory.width(), directory.height()].map(|count| count as usize),
        placement: image.placement(&keys),
        keys: crs.as_ref().map(|_| keys.tying_corners()),
        crs,
    };

    let mut bands = image.bands()?;
    let has_alpha = bands.len() > 1 && matches!(image.codes(EXTRA_SAMPLES).last(), Some(1 | 2));
    let alpha = bands.pop_if(|_| has_alpha).map(|_| bands.len());
    let is_mask =
        |own: &Ifd| own.tag(SUBFILE_TYPE).and_then(|tag| tag.value.as_u32()) == Some(MASK);
    let mask = match image.file.ifds().iter().skip(1).position(is_mask) {
        Some(later) => Some(Image::open(source, later + 1)?),
        None => source.appendix("msk")?.map(|own| Image::open(&own, 0)).transpose()?,
    };
    let lengths =
        directory.tile_byte_counts().or(directory.strip_byte_counts()).unwrap_or_default();
    let has_nodata = bands.iter().any(|band| band.nodata.is_some());
    let absent =
        (has_nodata && lengths.contains(&0)).then(|| lengths.iter().map(|&own| own == 0).collect());
    Ok(Raster { grid, bands, cells: Box::new(GeoTiff { image, mask, alpha, absent }) })
}

impl GeoTiff {
    /// The position among the blocks of the one that holds a cell of a band.
    fn block_of(&self, band: usize) -> impl Fn([usize; 2]) -> usize {
        let (directory, [width, height]) = (self.image.directory(), self.image.block_shape());
        let across = (directory.width() as usize).div_ceil(width);
        let down = (directory.height() as usize).div_ceil(height);
        let plane = if directory.planar_configuration() == 2 { band } else { 0 };
        move |[column, row]| (plane * down + row / height) * across + column / width
    }
}

impl Cells for GeoTiff {
    fn read(&self, band: usize, window: &Window) -> Result<Vec<f64>> {
        let mut values = self.image.read(band, window)?;
        let of_mask = self.mask.as_ref().map(|own| {
            own.read(
                band.min(usize::from(own.directory().samples_per_pixel()).saturating_sub(1)),
                window,
            )
        });
        let of_alpha = self.alpha.map(|alpha| self.image.read(alpha, window));
        for mask in of_mask.into_iter().chain(of_alpha) {
            values
                .iter_mut()
                .zip(mask?)
                .filter(|own| own.1 == 0.0)
                .for_each(|own| *own.0 = f64::NAN);
        }
        if let Some(absent) = &self.absent {
            let block_of = self.block_of(band);
            let is_absent = |cell| absent.get(block_of(cell)) == Some(&true);
            values
                .iter_mut()
                .zip(window.cells())
                .filter(|own| is_absent(own.1))
                .for_each(|own| *own.0 = f64::NAN);
        }
        Ok(values)
    }
}
