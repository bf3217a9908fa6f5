//! A raster as a table: the centre of each cell, its `value` in one band, and that of every band under
//! the band's own name.

use farmer_gis::raster::Raster;
use farmer_gis::shape::Shape;
use farmer_gis::{Format, Result, Source};

use super::layer::{Layer, Purpose, Request, lacks_polygons};
use crate::column::Cells;
use crate::limits;
use crate::points::Geometry;
use crate::table::Authority;

const VALUE: &str = "value";
/// Cells are read this many at a time.
const STRIP: usize = 1 << 22;

pub(super) fn read(format: Format, file: &Source, request: Request) -> Result<Layer> {
    if request.purpose == Purpose::Areas {
        return Err(lacks_polygons());
    }
    let raster = Raster::open(format, file)?;
    let grid = &raster.grid;
    let chosen = file.part.as_deref().map(|part| raster.band(part)).transpose()?;

    // One band is a column of its own only if it is asked for by name.
    let is_several = chosen.is_none() && raster.bands.len() > 1;
    let mut bands = vec![(VALUE.to_owned(), chosen.or(raster.band_named(VALUE)).unwrap_or(0))];
    let named = raster.bands.iter().map(|band| band.name.clone()).zip(0..);
    let listed = named.filter(|(name, _)| {
        !name.eq_ignore_ascii_case(VALUE) && (is_several || request.wanted.names(name))
    });
    bands.extend(listed.take(limits::COLUMNS - 1));
    // Beside all the bands, `value` would repeat the first.
    let has_all = request.purpose == Purpose::WholeRows || request.wanted.is_all();
    let is_unneeded =
        is_several && has_all && request.wanted.0.is_some() && !request.wanted.names(VALUE);
    bands.retain(|(name, _)| !(is_unneeded && name == VALUE && raster.band_named(VALUE).is_none()));

    let names: Vec<String> = bands.iter().map(|own| own.0.clone()).collect();
    let column = |j: usize| {
        let band = &raster.bands[bands[j].1];
        let mut values = Vec::with_capacity(grid.cells());
        for window in grid.strips(STRIP) {
            values.extend(
                raster.read(bands[j].1, &window)?.into_iter().map(|own| band.shortest(own)),
            );
        }
        Ok((j, Cells::of_band(band, values)))
    };
    let cells = request.rows(grid.cells());
    let columns = request.decoded(&names, cells)?.into_iter().map(column).collect::<Result<_>>()?;

    let centre = |cell: usize| {
        let [x, y] = grid.centre([cell % grid.shape[0], cell / grid.shape[0]]);
        Shape::Point([x, y, f64::NAN])
    };
    let geometry = Geometry {
        shapes: (0..cells).map(centre).collect(),
        crs: grid.crs.clone(),
        authority: if format == Format::GeoTiff { Authority::Stated } else { Authority::Decisive },
    };
    let is_unchosen =
        is_several && request.wanted.names(VALUE) && raster.band_named(VALUE).is_none();
    Ok(Layer {
        notes: Vec::from_iter(raster.note_on_first(request.source).filter(|_| is_unchosen)),
        ..Layer::new(names, columns, cells, Some(geometry))
    })
}
