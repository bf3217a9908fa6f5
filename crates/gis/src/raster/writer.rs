//! Writing a tiled, compressed GeoTIFF of 32-bit floats, a tile at a time.

use std::io::{self, Seek, Write};

use flate2::Compression;
use flate2::write::ZlibEncoder;
use tiff::encoder::{DirectoryEncoder, TiffEncoder, TiffKind};
use tiff::tags::Tag;
use tiff::{TiffError, TiffResult};

use super::geokeys::{DIRECTORY_TAG, GeoKeys, NUMBERS_TAG, TEXT_TAG};
use super::geotiff::{GDAL_METADATA, GDAL_NODATA, PIXEL_SCALE, TIE_POINT, TRANSFORMATION};
use super::grid::{Grid, Window};

/// The side of a tile.
pub const TILE: usize = 256;
/// A file that could be longer than this needs the offsets of BigTIFF.
const MOST_SMALL_BYTES: f64 = 3.9e9;
const DEFLATE: u16 = 8;
const FLOAT_PREDICTOR: u16 = 3;
const FLOAT: u16 = 3;

/// The compressed values of one tile.
pub struct Tile(Vec<u8>);

impl Tile {
    /// From the values of a window, with the `bands` of each cell together. NaN means no data.
    pub fn new(window: &Window, bands: usize, values: &[f32]) -> io::Result<Self> {
        let mut stream = ZlibEncoder::new(vec![], Compression::new(2));
        let mut rows = values.chunks(window.columns.len() * bands);
        let (length, mut bytes) = (TILE * bands, vec![0_u8; 4 * TILE * bands]);
        for _ in 0..TILE {
            // The predictor of floats puts like bytes side by side, and then takes differences.
            let padded = rows.next().unwrap_or_default().iter().chain(std::iter::repeat(&f32::NAN));
            for (k, value) in padded.take(length).enumerate() {
                for (plane, byte) in value.to_be_bytes().into_iter().enumerate() {
                    bytes[plane * length + k] = byte;
                }
            }
            let later =
                bytes[bands..].iter().zip(&bytes).map(|(own, before)| own.wrapping_sub(*before));
            stream.write_all(&Vec::from_iter(bytes[..bands].iter().copied().chain(later)))?;
        }
        stream.finish().map(Self)
    }
}

/// Writes the `tiles` of a grid, which are those of its [windows](Grid::windows) of [`TILE`] cells a
/// side. `failed` makes the error for anything that cannot be written.
pub fn write_geotiff<E>(
    file: impl Write + Seek,
    grid: &Grid,
    bands: &[String],
    tiles: impl Iterator<Item = Result<Tile, E>>,
    failed: impl Fn(io::Error) -> E,
) -> Result<(), E> {
    let failed = |cause| match cause {
        TiffError::IoError(cause) => failed(cause),
        other => failed(io::Error::other(other)),
    };
    let padded: f64 = grid.shape.iter().map(|own| own.next_multiple_of(TILE) as f64).product();
    let image = Image { grid, bands };
    if 4.0 * padded * (bands.len() as f64) < MOST_SMALL_BYTES {
        image.write(TiffEncoder::new(file).map_err(failed)?, tiles, failed)
    } else {
        image.write(TiffEncoder::new_big(file).map_err(failed)?, tiles, failed)
    }
}

struct Image<'a> {
    grid: &'a Grid,
    bands: &'a [String],
}

impl Image<'_> {
    fn write<W: Write + Seek, K: TiffKind, E>(
        &self,
        mut encoder: TiffEncoder<W, K>,
        tiles: impl Iterator<Item = Result<Tile, E>>,
        failed: impl Fn(TiffError) -> E + Copy,
    ) -> Result<(), E> {
        let mut directory = encoder.image_directory().map_err(failed)?;
        let (mut offsets, mut lengths) = (vec![], vec![]);
        for tile in tiles {
            let Tile(bytes) = tile?;
            offsets.push(
                directory.write_data(&bytes[..]).and_then(K::convert_offset).map_err(failed)?,
            );
            lengths.push(K::convert_offset(bytes.len() as u64).map_err(failed)?);
        }
        directory.write_tag(Tag::TileOffsets, K::convert_slice(&offsets)).map_err(failed)?;
        directory.write_tag(Tag::TileByteCounts, K::convert_slice(&lengths)).map_err(failed)?;
        self.describe_cells(&mut directory).map_err(failed)?;
        self.describe_place(&mut directory).map_err(failed)?;
        directory.finish().map_err(failed)
    }

    fn describe_cells<W: Write + Seek, K: TiffKind>(
        &self,
        directory: &mut DirectoryEncoder<W, K>,
    ) -> TiffResult<()> {
        let ([width, height], count) = (self.grid.shape, self.bands.len());
        for (tag, cells) in [
            (Tag::ImageWidth, width),
            (Tag::ImageLength, height),
            (Tag::TileWidth, TILE),
            (Tag::TileLength, TILE),
        ] {
            directory.write_tag(tag, cells as u32)?;
        }
        directory.write_tag(Tag::SamplesPerPixel, count as u16)?;
        directory.write_tag(Tag::Compression, DEFLATE)?;
        directory.write_tag(Tag::Predictor, FLOAT_PREDICTOR)?;
        // Grey levels from black, and the bands of a cell together.
        directory.write_tag(Tag::PhotometricInterpretation, 1_u16)?;
        directory.write_tag(Tag::PlanarConfiguration, 1_u16)?;
        directory.write_tag(Tag::BitsPerSample, &vec![32_u16; count][..])?;
        directory.write_tag(Tag::SampleFormat, &vec![FLOAT; count][..])?;
        if count > 1 {
            directory.write_tag(Tag::ExtraSamples, &vec![0_u16; count - 1][..])?;
        }
        let item = |(band, name)| {
            format!(r#"<Item name="DESCRIPTION" sample="{band}" role="description">{name}</Item>"#)
        };
        let names: String = self.bands.iter().enumerate().map(item).collect();
        directory.write_tag(
            Tag::Unknown(GDAL_METADATA),
            &*format!("<GDALMetadata>{names}</GDALMetadata>"),
        )?;
        directory.write_tag(Tag::Unknown(GDAL_NODATA), "nan")
    }

    fn describe_place<W: Write + Seek, K: TiffKind>(
        &self,
        directory: &mut DirectoryEncoder<W, K>,
    ) -> TiffResult<()> {
        let [[left, a, b], [top, c, d]] = self.grid.placement;
        if b == 0.0 && c == 0.0 && a > 0.0 && d < 0.0 {
            directory.write_tag(Tag::Unknown(PIXEL_SCALE), &[a, -d, 0.0][..])?;
            directory.write_tag(Tag::Unknown(TIE_POINT), &[0.0, 0.0, 0.0, left, top, 0.0][..])?;
        } else {
            let matrix = [[a, b, 0.0, left], [c, d, 0.0, top], [0.0; 4], [0.0, 0.0, 0.0, 1.0]];
            directory.write_tag(Tag::Unknown(TRANSFORMATION), matrix.as_flattened())?;
        }
        let keys = self.grid.keys.clone().unwrap_or_else(|| GeoKeys::of(self.grid.crs.as_ref()));
        directory.write_tag(Tag::Unknown(DIRECTORY_TAG), &keys.directory[..])?;
        if !keys.numbers.is_empty() {
            directory.write_tag(Tag::Unknown(NUMBERS_TAG), &keys.numbers[..])?;
        }
        if !keys.text.is_empty() {
            // The keys count bytes, so each that is not ASCII is replaced by one.
            let plain =
                |byte: u8| if byte.is_ascii() && byte != 0 { char::from(byte) } else { '_' };
            directory.write_tag(
                Tag::Unknown(TEXT_TAG),
                &*String::from_iter(keys.text.bytes().map(plain)),
            )?;
        }
        Ok(())
    }
}
