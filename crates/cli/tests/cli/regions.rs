//! Which targets make each region, and the forms in which regions come back.

use serde_json::Value;

use crate::sheet::Sheet;
use crate::support::*;

fn fitted() -> Folder {
    let folder = Folder::with_files(&["gis", "files/formats"]);
    folder.ok("fit utm.zip --formula 'z ~ elev' --out model");
    folder
}

/// `expected.csv` has the polygon in which GEOS finds each site.
#[test]
fn polygons_of_any_format_hold_the_sites_that_geos_finds() {
    let folder = fitted();
    let mut sites = Sheet::parse(&String::from_utf8(folder.read("wells.csv")).unwrap());
    let expected = Sheet::parse(&String::from_utf8(folder.read("expected.csv")).unwrap());
    sites.put("name", |row| expected.texts("area")[row]);
    folder.write("sites.csv", sites.to_string());
    let grouped = folder.csv("predict model --at sites.csv --by name --weight elev");
    assert_eq!(
        grouped.header.join(","),
        "name,n,mean,sd,lower,upper,total,total_sd,total_lower,total_upper"
    );

    for file in ["layers.gpkg", "areas.zip", "areas.parquet", "areas.geojson", "areas.csv"] {
        let (rows, said) = folder.exits(
            &format!("predict model --at wells.csv --over {file} --label name --weight elev"),
            0,
        );
        let mut found = Sheet::parse(&rows);
        assert_eq!(found.rows.pop().unwrap().join(","), "speck,0,,,,,,,,", "{file}");
        assert!(said.contains("`speck`"), "{said}");
        assert_eq!(found.texts("name"), ["ring", "core", "islands"]);
        found.rows.sort();
        assert_eq!(found, grouped, "{file}");
    }
    let merged = folder.csv("predict model --at wells.csv --over areas.zip --label code");
    assert_eq!([merged.texts("code"), merged.texts("n")], [["01", "02", "10"], ["23", "18", "0"]]);
    let crossed = folder.csv("predict model --at wells.csv --over areas.zip --by soil");
    assert_eq!(crossed.header[..3], ["region", "soil", "n"]);
    assert!(crossed.rows.len() == 12 && crossed.numbers("n").iter().sum::<f64>() == 41.0);
}

#[test]
fn regions_come_back_as_geojson_that_holds_the_same_sites() {
    let folder = fitted();
    let line = "predict model --at wells.csv --label name --exceeds 12";
    let expected = folder.csv(&format!("{line} --over areas.zip"));
    folder.ok(&format!("{line} --over areas.zip --out totals.geojson"));
    assert_eq!(folder.csv(&format!("{line} --over totals.geojson")), expected);

    let written: Value = serde_json::from_slice(&folder.read("totals.geojson")).unwrap();
    let [ring, _, islands, speck] = items(&written["features"]) else { panic!("{written}") };
    assert_eq!(
        number(&ring["properties"]["total_upper"]).to_string(),
        expected.texts("total_upper")[0]
    );
    assert!(speck["properties"]["n"] == 0 && speck["properties"]["p_exceeds"].is_null());
    assert!(
        items(&ring["geometry"]["coordinates"]).len() == 2
            && islands["geometry"]["type"] == "MultiPolygon"
    );
    let corner = &ring["geometry"]["coordinates"][0][0];
    assert!((5.0..6.3).contains(&number(&corner[0])) && (50.0..52.0).contains(&number(&corner[1])));
}

#[test]
fn cells_are_weighted_by_their_area_and_repeated_for_each_value() {
    let folder = fitted();
    // The islands are 0.65 degrees wide, from 50.1 to 50.8 and from 51.2 to 51.95 degrees north.
    let sine = |degrees: f64| degrees.to_radians().sin();
    let area = 6371.0_f64.powi(2)
        * 0.65_f64.to_radians()
        * (sine(50.8) - sine(50.1) + sine(51.95) - sine(51.2));
    folder.ok("fit o_.gpkg --formula 'z ~ elev' --out spherical");
    folder.ok("fit mercator.geojson --formula 'z ~ elev' --out stretched");
    for model in ["model", "spherical", "stretched"] {
        let line = format!("predict {model} --grid 90x90 --over areas.zip --weight cell_area");
        let both = folder.csv(&format!("{line} --set elev=100,50 --by elev"));
        assert_eq!(both.texts("elev")[..4], ["50", "100", "50", "100"]);
        let [total, mean] =
            ["total", "mean"].map(|name| both.texts(name)[5].parse::<f64>().unwrap());
        assert_near(total / mean / area, 1.0, 0.02, model);
        assert_eq!(folder.csv(&format!("{line} --set elev=100")).rows[2][1..], both.rows[5][2..]);
    }
}

#[test]
fn a_total_that_is_only_a_part_says_so() {
    let folder = fitted();
    let said = |line: &str| {
        folder.exits(&format!("predict model --over areas.zip --label name {line}"), 0).1
    };
    assert!(
        said("--grid 20x20 --bounds 250000,300000,5500000,5800000 --set elev=1")
            .contains("only a part of `ring`")
    );
    assert!(said("--raster elev=laea.tif").contains("lack a value"));
    assert!(
        said("--raster elev=laea.tif --raster people=classes.tif --weight people")
            .contains("1.26 times the area")
    );
    folder.ok("fit utm.zip --formula 'log(z) ~ 1' --out model");
    assert!(said("--grid 20x20").contains("--scale response"));
    assert!(!said("--grid 20x20 --scale response").contains("--scale response"));
}

#[test]
fn regions_that_cannot_be_made_are_refused() {
    let folder = fitted();
    let at = |more: &str| format!("predict model --at wells.csv {more}");
    folder.refuses(&at("--over utm.zip"), &["Point", "polygons"]);
    folder.refuses(&at("--over base.csv"), &["base.csv has no polygons"]);
    folder.refuses(&at("--over areas.zip --label title"), &["no column `title`", "`name`"]);
    folder.refuses(
        "predict model --raster elev=laea.tif --over areas.csv --crs EPSG:3035",
        &["no target lies in any polygon"],
    );
    folder.refuses(&at("--weight elev"), &["--by", "--over"]);
    folder.refuses(&at("--by soil --component sill"), &["no total"]);
    folder.refuses(&at("--by soil --set w=-1 --weight w"), &["line 2", "`w`", "negative"]);
    folder.refuses("predict model --grid 3x3 --set elev=1 --by year", &["`year`", "--set year"]);
}
