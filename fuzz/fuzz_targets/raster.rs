//! Any raster is refused, or has the same values in a window as cell by cell.
#![no_main]

mod support;

use farmer_gis::Input;
use farmer_gis::raster::Raster;

libfuzzer_sys::fuzz_target!(init: support::excuse_decoders(), |bytes: &[u8]| {
    let path = support::write_files(bytes, &["a.tif", "a.tif.aux.xml", "a.tfw", "a.tif.msk"]);
    let open = |input: Input| Raster::open(input.format, &input.into_source()?);
    let Ok(raster) = Input::open(&path).and_then(open) else { return };
    let band = raster.bands.len() - 1;
    for window in raster.grid.windows([40, 20]).take(3) {
        let Ok(values) = raster.read(band, &window) else { return };
        let cells = Vec::from_iter(window.cells().step_by(7).map(Some));
        let Ok(sampled) = raster.sample(band, &cells) else { return };
        assert!(sampled.iter().map(|own| own.to_bits()).eq(values.iter().step_by(7).map(|own| own.to_bits())));
        let _ = raster.grid.cell_at(raster.grid.centre([window.columns.start, window.rows.start]), true);
    }
});
