//! Any file of points or of polygons is refused, or has a shape for each row. The parts of an input are
//! those of a shapefile, but its first bytes decide its format.
#![no_main]

mod support;

use farmer::Table;
use farmer_gis::shape::{PolygonIndex, Shape};

libfuzzer_sys::fuzz_target!(init: support::excuse_decoders(), |bytes: &[u8]| {
    let path = support::write_files(bytes, &["a.shp", "a.dbf", "a.cpg", "a.prj"]);
    for wanted in [None, Some(&["x".into(), "y".into()][..])] {
        let Ok(table) = Table::read(&path, &Default::default(), wanted) else { continue };
        assert!(table.points().is_none_or(|own| own.places.len() == table.rows()));
        for name in table.names() {
            assert!(table.labels(name).ok().is_none_or(|own| own.codes.len() == table.rows()));
        }
    }
    let Ok((table, geometry)) = Table::read_shapes(&path, &[]) else { return };
    assert_eq!(geometry.shapes.len(), table.rows());
    let areas = geometry.shapes.iter().filter_map(|own| if let Shape::Area(parts) = own { Some(&parts[..]) } else { None });
    let index = PolygonIndex::new(areas.clone());
    areas.flatten().for_each(|polygon| index.find(polygon[0][0], &mut vec![]));
});
