//! Reprojection against PROJ, and the regions that hold a point.

use farmer_gis::shape::{Polygon, PolygonIndex, Shape};
use farmer_gis::{Crs, Reprojection};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// `proj.csv` has PROJ 9.5's places, without any grid file, for points all over each system.
#[test]
fn places_are_those_of_proj() {
    let parse = |line: &str| Vec::from_iter(line.split(',').map(|own| own.parse::<f64>().unwrap()));
    let rows: Vec<Vec<f64>> = include_str!("proj.csv").lines().skip(1).map(parse).collect();
    for points in rows.chunk_by(|a, b| a[0] == b[0]) {
        let (crs, middle) = (Crs::from_code(points[0][0] as u32, false), &points[points.len() / 2]);
        let there = Reprojection::new(&Crs::wgs84(), &crs, [middle[1], middle[2]]).unwrap();
        let back = Reprojection::new(&crs, &Crs::wgs84(), [middle[3], middle[4]]).unwrap();
        let mut worst = 0.0_f64;
        for own in points {
            let (degrees, metres) = ([own[1], own[2]], [own[3], own[4]]);
            worst = worst.max(distance(there.apply(degrees), metres));
            let returned = there.apply(back.apply(metres));
            assert!(
                distance(returned, metres) < 0.01,
                "{crs}: {metres:?} comes back as {returned:?}"
            );
        }
        println!("{crs}: {worst:.4} m");
        assert!(worst < 0.01, "{crs} is out by {worst} m");
        // The registry states no accuracy for the shift to the old Swiss datum.
        assert_eq!(there.caveat().is_some(), crs.code() == Some(21781), "{crs}");
    }
}

#[test]
fn a_system_is_known_in_any_spelling() {
    let of_esri = r#"PROJCS["ETRS_1989_LAEA",GEOGCS["GCS_ETRS_1989",DATUM["D_ETRS_1989",SPHEROID["GRS_1980",6378137.0,298.257222101]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],PROJECTION["Lambert_Azimuthal_Equal_Area"],PARAMETER["False_Easting",4321000.0],PARAMETER["False_Northing",3210000.0],PARAMETER["Central_Meridian",10.0],PARAMETER["Latitude_Of_Origin",52.0],UNIT["Meter",1.0]]"#;
    for (text, code) in [
        ("epsg:3035", 3035),
        ("urn:ogc:def:crs:EPSG::3035", 3035),
        (of_esri, 3035),
        ("urn:ogc:def:crs:OGC:1.3:CRS84", 4326),
        ("EPSG:4979", 4326),
        ("+proj=utm +zone=9 +datum=WGS84", 32609),
    ] {
        assert_eq!(Crs::parse(text).and_then(|own| own.code()), Some(code), "{text}");
    }
    assert!(
        Crs::from_code(7844, false).is_geographic() && !Crs::from_code(4647, true).is_geographic()
    );
    assert!(Crs::parse("UTM 9").is_none());

    let in_km = Crs::parse("+proj=utm +zone=9 +datum=WGS84 +units=km").unwrap();
    let way = Reprojection::new(&Crs::wgs84(), &in_km, [-129.0, 0.0]).unwrap();
    assert!(distance(way.apply([231.0, 0.0]), [500.0, 0.0]) < 1e-6);
    let unplaced = Crs::parse("+proj=utm +zone=9 +ellps=clrk66").unwrap();
    assert!(Reprojection::new(&in_km, &unplaced, [500.0, 5000.0]).unwrap().caveat().is_some());
}

#[test]
fn a_shape_is_the_same_in_any_spelling() {
    let hexadecimal = "0101000080000000000000F03F00000000000000400000000000000840";
    for text in [
        "POINT Z (1 2 3)",
        "point(1 2 3)",
        "MULTIPOINT Z ((1 2 3))",
        "SRID=0;POINT(1 2 3)",
        hexadecimal,
    ] {
        assert_eq!(Shape::from_text(text), Some((Shape::Point([1.0, 2.0, 3.0]), None)), "{text}");
    }
    assert_eq!(Shape::from_text("POINT EMPTY"), Some((Shape::Empty, None)));
    assert_eq!(Shape::from_text("POINT (1)"), None);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), cases: 64, ..Config::default() })]

    #[test]
    fn a_row_of_cells_is_reprojected_as_its_points_are(
        start in (2e5..8e5, 4e6..7e6),
        step in 1.0..5000.0,
        count in 1_usize..300,
    ) {
        let [from, to] = [32660, 4326].map(|code| Crs::from_code(code, false));
        let way = Reprojection::new(&from, &to, start.into()).unwrap();
        // Many of these rows cross the date line.
        let points = Vec::from_iter((0..count).map(|k| [start.0 + step * k as f64, start.1]));
        let mut found = points.clone();
        way.apply_along(&mut found);
        for (found, point) in found.into_iter().zip(points) {
            prop_assert!(distance(found, way.apply(point)) < 1e-5 * step / 1e5);
        }
    }

    #[test]
    fn a_point_lies_in_one_of_the_polygons_that_tile_a_square(
        hub in (1_u8..8, 1_u8..8),
        point in (0_u8..8, 0_u8..8),
    ) {
        // Whole numbers often lie on an edge.
        let hub = [hub.0, hub.1].map(f64::from);
        let corners = [[0.0, 0.0], [8.0, 0.0], [8.0, 8.0], [0.0, 8.0]];
        let triangles: Vec<Vec<Polygon>> = (0..4).map(|k| vec![vec![vec![hub, corners[k], corners[(k + 1) % 4]]]]).collect();
        let mut regions = vec![];
        PolygonIndex::new(triangles.iter().map(Vec::as_slice)).find([point.0, point.1].map(f64::from), &mut regions);
        prop_assert_eq!(regions.len(), 1);
    }
}
