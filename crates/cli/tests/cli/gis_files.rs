//! Files with a reference system, as GDAL and pyarrow write them.

use farmer::Table;
use farmer::table::ReadOptions;

use crate::support::*;

const MODEL: &str = "--formula 'z ~ elev'";

fn folder() -> Folder {
    Folder::with_files(&["gis", "files/formats"])
}

#[test]
fn the_system_of_a_file_decides_the_distances() {
    let folder = folder();
    let on_sphere = folder.json(&format!("fit base.csv {MODEL} --coords lon,lat --lonlat"));
    for file in [
        "o_.gpkg",
        "o_.shp.zip",
        "p_geo.parquet --coords x,y",
        "base.csv --coords lon,lat --crs 4326",
    ] {
        let fit = folder.json(&format!("fit {file} {MODEL}"));
        assert!(fit["lonlat"] == true && fit["crs"] == "EPSG:4326", "{file}");
        assert_same_fit(&fit, &on_sphere, 1e-9, file);
    }
    let flat = folder.json(&format!("fit wells.csv {MODEL} --coords x,y"));
    assert!(flat["crs"].is_null());
    for file in ["layers.gpkg", "layers.gpkg:wells --coords lon,lat", "utm.zip", "postgis.csv"] {
        let fit = folder.json(&format!("fit {file} {MODEL}"));
        assert!(fit["lonlat"] == false && fit["crs"] == "EPSG:32632", "{file}");
        assert_same_fit(&fit, &flat, 1e-9, file);
    }
    assert!(folder.ok(&format!("fit laea.parquet {MODEL}")).contains("EPSG:3035"));
    assert!(
        items(&folder.json("fit utm.zip --formula 'z ~ soil'")["names"])
            .contains(&"soillœss".into())
    );

    // In GeoJSON and GeoTIFF, that is left to the user.
    let older = Folder::with_files(&["files/typed"])
        .json(&format!("fit g_strnum.geojson {MODEL} --coords lon,lat"));
    assert!(older["lonlat"] == false && warning(&older, "--lonlat").is_some());
}

#[test]
fn a_system_that_contradicts_the_file_is_refused() {
    let folder = folder();
    folder.refuses(&format!("fit utm.zip {MODEL} --lonlat"), &["EPSG:32632", "leave out --lonlat"]);
    folder.refuses(
        &format!("fit utm.zip {MODEL} --crs EPSG:3035"),
        &["states", "EPSG:32632", "--crs"],
    );
    folder.refuses(
        &format!("fit wells.csv {MODEL} --coords x,y --crs EPSG:999999"),
        &["--crs", "EPSG:32633"],
    );
    folder.refuses(&format!("fit wells.csv {MODEL}"), &["no points of its own", "--coords"]);
    folder.refuses(&format!("fit layers.gpkg:roads {MODEL}"), &["no layer `roads`", "`wells`"]);
    folder.refuses(&format!("fit areas.zip {MODEL} --coords x,y"), &["Polygon", "centroids"]);
}

#[test]
fn targets_in_another_system_are_reprojected() {
    let folder = folder();
    for (data, plain) in [
        ("wells.csv --coords x,y --crs EPSG:32632", "wells.csv"),
        ("base.csv --coords lon,lat --lonlat", "base.csv"),
    ] {
        folder.ok(&format!("fit {data} {MODEL} --out model"));
        let means = |file: &str| folder.csv(&format!("predict model --at {file}")).numbers("mean");
        let expected = means(plain);
        for file in [
            "o_.gpkg",
            "layers.gpkg",
            "laea.parquet",
            "mercator.geojson",
            "custom.zip",
            "postgis.csv",
        ] {
            assert_all_near(&means(file), &expected, 1e-5, &format!("{data} at {file}"));
        }
        let rmse =
            |file: &str| number(&folder.json(&format!("cv {data} {MODEL} --test {file}"))["rmse"]);
        assert_near(rmse("laea.parquet"), rmse(plain), 1e-5, "a test file");
    }
    let utm = String::from_utf8(folder.read("wells.csv")).unwrap();
    folder.write("renamed.csv", utm.replace(",x,y", ",lon,lat"));
    let means = |file: &str| folder.csv(&format!("predict model --at {file}")).numbers("mean");
    assert_all_near(
        &means("renamed.csv --crs EPSG:32632"),
        &means("base.csv"),
        1e-5,
        "a stated system",
    );

    // The attributes `x` and `y` of this file are in yet another system.
    folder.ok(&format!("fit laea.parquet {MODEL} --out model"));
    assert_all_near(&means("stale.zip"), &means("laea.parquet"), 1e-5, "stale attributes");
    assert_eq!(folder.csv("predict model --at o_.gpkg").header[..2], ["lon", "lat"]);

    folder.ok(&format!("fit wells.csv {MODEL} --coords x,y --out unknown"));
    folder.refuses("predict unknown --at o_.gpkg", &["is in degrees", "--crs"]);
}

#[test]
fn owners_must_share_a_system() {
    let folder = folder();
    for (file, owner) in [("layers.gpkg", "a"), ("laea.parquet", "b")] {
        folder.ok(&format!("summarise {file} {MODEL} --out {owner}.json"));
    }
    folder.refuses("combine a.json b.json --out estimate.json", &["EPSG:32632", "EPSG:3035"]);
}

#[test]
fn every_type_of_parquet_is_kept() {
    let table = Table::read(folder().path("types.parquet"), &ReadOptions::default(), None).unwrap();
    for (name, expected) in [
        ("decimal", [-1.25, 30.5]),
        ("single", [0.1, 3.0]),
        ("unsigned", [4e9, 1.0]),
        ("truth", [1.0, 0.0]),
        ("day", [2.0, -1.0]),
        ("moment", [0.5, 0.0]),
        ("clock", [0.25, 0.75]),
        ("span", [1.0, 0.25]),
        ("digits", [1.5, 2.0]),
    ] {
        let found = table.numbers(name).unwrap();
        assert!([found[0], found[2]] == expected && found[1].is_nan(), "{name}: {found}");
    }
    for (name, levels) in [
        ("grade", ["NA", "A"]),
        ("rank", ["9", "10"]),
        ("day", ["1969-12-31", "1970-01-03"]),
        ("long", ["1152921504606846977", "1152921504606846978"]),
    ] {
        assert_eq!(table.labels(name).unwrap().levels, levels, "{name}");
    }
    assert!(!table.has_column("nested"));
}

#[test]
fn a_title_is_not_spread_over_its_merged_cells() {
    let folder = folder();
    let of = |response: &str| {
        folder
            .json(&format!("fit merged.xlsx --formula '{response} ~ 1' --coords lon,lat --lonlat"))
    };
    assert!(of("twin")["n"] == 60 && of("twin")["estimates"] == of("z")["estimates"]);
    folder
        .refuses("fit merged.xlsx --formula 'z ~ ratio' --coords lon,lat", &["cell E9", "#DIV/0!"]);
}

#[test]
fn a_damaged_file_is_refused_without_a_panic() {
    let folder = folder();
    for file in
        ["layers.gpkg", "utm.zip", "laea.parquet", "climate.nc", "o_3.nc", "grid.asc", "laea.tif"]
    {
        let whole = folder.read(file);
        folder.write("cut", &whole[..whole.len() / 2]);
        let (_, said) = folder.exits("fit cut --formula 'value ~ 1' --coords x,y", 2);
        assert!(said.contains("damaged") && !said.contains("panic"), "{file}: {said}");
    }
}
