//! Covariates from rasters, and maps on their cells.

use std::process::Command;

use farmer::Table;
use serde_json::{Value, json};

use crate::sheet::Sheet;
use crate::support::*;

const PLACE: &str = "--coords lon,lat --lonlat";

fn folder() -> Folder {
    Folder::with_files(&["gis", "files/formats"])
}

fn band(folder: &Folder, file: &str, name: &str) -> Vec<f64> {
    Table::read(folder.path(file), &Default::default(), None)
        .unwrap()
        .numbers(name)
        .unwrap()
        .to_vec()
}

/// `expected.csv` has what rasterio and xarray find at each site.
#[test]
fn each_site_gets_the_value_that_gdal_finds_there() {
    let folder = folder();
    for (name, file) in [
        ("laea", "laea.tif"),
        ("custom", "custom.tif"),
        ("turned", "turned.tif"),
        ("up", "bands.tif"),
        ("up", "bands.tif:1"),
        ("ascii", "grid.asc"),
        ("rain", "climate.nc:rain_2"),
        ("wind", "climate.nc"),
    ] {
        let model = format!("--formula 'z ~ {name}'");
        for (plain, data) in [
            (format!("expected.csv {PLACE}"), "o_.gpkg"),
            ("joined.csv --coords x,y".into(), "utm.zip"),
        ] {
            let [mut joined, expected] = ["wells.csv", "expected.csv"]
                .map(|own| Sheet::parse(&String::from_utf8(folder.read(own)).unwrap()));
            joined.put(name, |row| expected.texts(name)[row]);
            folder.write("joined.csv", joined.to_string());
            let found = folder.json(&format!("fit {data} {model} --raster {name}={file}"));
            assert_same_fit(
                &found,
                &folder.json(&format!("fit {plain} {model}")),
                1e-9,
                &format!("{file} at {data}"),
            );
        }
    }
}

#[test]
fn a_map_has_the_cells_of_the_first_raster() {
    let folder = folder();
    let rasters = "--raster laea=laea.tif --raster up=bands.tif --raster class=classes.tif";
    let fit = folder.json(&format!(
        "fit utm.zip --formula 'z ~ laea + up + factor(class)' {rasters} --out model"
    ));
    assert!(number(&fit["dropped_rows"]) > 0.0);

    // The same cells as a file of sites, which are reprojected one by one.
    let at_sites = folder.csv(&format!("predict model --at laea.tif {rasters}"));
    let as_rows = folder.csv(&format!("predict model {rasters}"));
    let (_, said) = folder.exits(&format!("predict model {rasters} --out map.tif"), 0);
    let (mapped, stored) = (band(&folder, "map.tif", "mean"), band(&folder, "laea.tif", "value"));
    assert_eq!(mapped.len(), 50 * 60);
    for (cell, (site, row)) in
        at_sites.texts("mean").into_iter().zip(as_rows.texts("mean")).enumerate()
    {
        assert_eq!([site.is_empty(), row.is_empty()], [mapped[cell].is_nan(); 2], "cell {cell}");
        assert!(!stored[cell].is_nan() || site.is_empty());
        if let (Ok(site), Ok(row)) = (site.parse(), row.parse()) {
            assert_all_near(&[mapped[cell], row], &[site; 2], 1e-5, "a cell");
        }
    }
    assert!(mapped.iter().filter(|own| own.is_finite()).count() > 1500, "{said}");

    for threads in [1, 3] {
        folder.ok(&format!("predict model {rasters} --out again.tif --threads {threads}"));
        assert_eq!(folder.read("again.tif"), folder.read("map.tif"));
    }
}

#[test]
fn classes_take_their_names_and_an_unseen_one_is_blank() {
    let folder = folder();
    let names =
        ["", "wood", "field", "marsh"].map(|own| format!("<Category>{own}</Category>")).concat();
    let by_number = folder.json(
        "fit utm.zip --formula 'z ~ factor(cover)' --raster cover=classes.tif --out numbered",
    );
    folder.write("classes.tif.aux.xml", format!(r#"<PAMDataset><PAMRasterBand band="1"><CategoryNames>{names}</CategoryNames></PAMRasterBand></PAMDataset>"#));
    let by_name =
        folder.json("fit utm.zip --formula 'z ~ cover' --raster cover=classes.tif --out named");
    assert_eq!(items(&by_name["names"])[1..3], ["coverfield", "covermarsh"]);
    assert_eq!(each(best(&by_name), "estimate"), each(best(&by_number), "estimate"));

    for model in ["numbered", "named"] {
        let (_, said) =
            folder.exits(&format!("predict {model} --raster cover=classes.tif --out map.tif"), 0);
        assert!(said.contains("= 9, so there is no prediction"), "{said}");
        let blank = band(&folder, "map.tif", "sd").into_iter().map(f64::is_nan);
        assert!(blank.eq((0..50 * 60).map(|cell| cell < 150)));
    }
}

#[test]
fn a_map_is_clipped_to_polygons() {
    let folder = folder();
    folder.ok("fit utm.zip --formula 'z ~ up' --raster up=bands.tif --out model");
    let line = "predict model --raster up=bands.tif --over areas.zip";
    folder.ok(&format!("{line} --out map.tif"));
    let inside: Vec<f64> =
        band(&folder, "map.tif", "mean").into_iter().filter(|own| own.is_finite()).collect();
    let totals = folder.csv(line);
    assert_eq!(totals.numbers("n").iter().sum::<f64>(), inside.len() as f64);
    let total: f64 = totals.texts("total").iter().filter_map(|own| own.parse::<f64>().ok()).sum();
    assert_near(inside.iter().sum::<f64>() / total, 1.0, 1e-6, "the sum of the map");
}

#[test]
fn the_report_maps_the_covariates_that_it_is_given() {
    let folder = folder();
    folder.ok("fit utm.zip --formula 'z ~ up' --raster up=bands.tif --out model --report fit.html");
    folder.ok("report model --out held.html");
    folder.ok("report model --out given.html --raster up=bands.tif");
    let page = |name: &str| String::from_utf8(folder.read(name)).unwrap();
    assert!(
        page("fit.html").contains("from their rasters") && page("fit.html") == page("given.html")
    );
    assert!(page("held.html").contains("at their averages"));
    assert!(
        page("held.html").contains("--raster up=bands.tif")
            && page("held.html").contains("EPSG:32632")
    );
}

#[test]
fn rasters_that_cannot_be_used_are_refused() {
    let folder = folder();
    let fit = |more: &str| format!("fit wells.csv --coords x,y --formula 'z ~ up' {more}");
    folder.refuses(&fit("--raster bands.tif"), &["--raster", "elevation=dem.tif"]);
    folder.refuses(&fit("--raster up=none.tif"), &["cannot read none.tif"]);
    folder.refuses(&fit("--raster up=base.csv"), &["base.csv is no raster"]);
    folder.refuses(&fit("--raster up=bands.tif"), &["bands.tif is in degrees", "--crs"]);
    folder
        .refuses(&fit("--raster up=laea.tif"), &["no site of wells.csv lies on laea.tif", "--crs"]);
    folder.refuses(
        &fit("--raster up=sinusoidal.tif --crs 32632"),
        &["cannot reproject", "gdalwarp -t_srs EPSG:32632"],
    );
    folder.refuses(&fit("--raster up=turned.tif --out turned.tif"), &["also an input"]);

    let assumed = folder.json(&fit("--raster up=turned.tif --out model"));
    assert!(
        assumed["crs"] == "EPSG:32632"
            && warning(&assumed, "taken to be in that of turned.tif").is_some()
    );
    folder.refuses("predict model --grid 5x5", &["`up`", "--raster up=FILE"]);
    folder.refuses(
        "predict model --grid 5x5 --bounds 0,9,0,9 --raster up=turned.tif",
        &["does not overlap"],
    );
    assert_eq!(folder.csv("predict model --grid 5x5 --set up=3").rows.len(), 25);
}

fn gdalinfo(folder: &Folder, file: &str) -> Value {
    let run = Command::new("gdalinfo")
        .args(["-json", "-stats", "-proj4"])
        .arg(folder.path(file))
        .output();
    let run = run.expect("install GDAL's command-line tools");
    assert!(
        run.status.success() && run.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&run.stderr)
    );
    serde_json::from_slice(&run.stdout).unwrap()
}

#[test]
#[ignore = "needs GDAL"]
fn gdal_reads_the_system_the_bands_and_the_values_of_a_map() {
    let folder = folder();
    folder.ok("fit utm.zip --formula 'z ~ up' --raster up=bands.tif --out model");
    for (k, file) in
        ["laea.tif", "custom.tif", "turned.tif", "grid.asc", "bands.tif"].into_iter().enumerate()
    {
        let map = format!("map{k}.tif");
        folder.ok(&format!(
            "predict model --raster first={file} --raster up=bands.tif --exceeds 12 --out {map}"
        ));
        let [found, expected] = [&map, file].map(|own| gdalinfo(&folder, own));
        assert_eq!(found["size"], expected["size"], "{file}");
        assert_eq!(
            found["coordinateSystem"]["proj4"], expected["coordinateSystem"]["proj4"],
            "{file}"
        );
        let numbers =
            |about: &Value| Vec::from_iter(items(&about["geoTransform"]).iter().map(number));
        assert_all_near(&numbers(&found), &numbers(&expected), 1e-6, file);
        assert_eq!(found["metadata"]["IMAGE_STRUCTURE"]["COMPRESSION"], "DEFLATE");
        for (about, name) in
            items(&found["bands"]).iter().zip(["mean", "sd", "lower", "upper", "p_exceeds"])
        {
            assert_eq!(
                [&about["description"], &about["noDataValue"], &about["block"]],
                [&json!(name), &json!("NaN"), &json!([256, 256])]
            );
            let values: Vec<f64> =
                band(&folder, &map, name).into_iter().filter(|own| own.is_finite()).collect();
            assert_near(number(&about["mean"]), mean(&values), 1e-3, name);
        }
    }

    for (data, more, words) in [
        ("utm.csv --coords x,y", "--epsg 4647", r#"PROJCRS["ETRS89 / UTM zone 32N (zE-N)""#),
        ("base.csv --coords lon,lat --lonlat", "--epsg 7844", r#"GEOGCRS["GDA2020""#),
        ("laea.parquet", "", r#"ID["EPSG",3035]]"#),
        ("custom.zip", "", r#"METHOD["Albers Equal Area""#),
    ] {
        folder.ok(&format!("fit {data} --formula 'z ~ 1' --out plain"));
        folder.ok(&format!("predict plain --grid 4x3 {more} --out grid.tif"));
        let about = gdalinfo(&folder, "grid.tif");
        assert!(
            about["coordinateSystem"]["wkt"].as_str().unwrap().contains(words),
            "{data}: {about}"
        );
    }
}
