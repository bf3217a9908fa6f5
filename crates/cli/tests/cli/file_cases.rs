//! Files that are easily misread. Each gives the fit of a plain twin, or a message that names the cause.

use serde_json::Value;

use crate::sheet::Sheet;
use crate::support::*;

const PLACE: &str = "--coords lon,lat --lonlat";
const SOIL: &str = "--formula 'z ~ elev + soil'";

fn fit(folder: &Folder, file: &str, options: &str) -> Value {
    folder.json(&format!("fit {file} {options} {PLACE}"))
}

fn with_base(name: &str) -> Folder {
    Folder::with_files(&[&format!("files/{name}"), "files/formats"])
}

fn base(folder: &Folder) -> Sheet {
    Sheet::parse(&String::from_utf8(folder.read("base.csv")).unwrap())
}

#[test]
fn a_categorical_of_parquet_is_a_factor_in_its_own_order() {
    let folder = with_base("typed");
    let ordered = fit(&folder, "p_cat.parquet", SOIL);
    assert_eq!(items(&ordered["names"])[2..4], ["soilloam", "soilclay"]);
    let plain = fit(&folder, "base.csv", SOIL);
    let estimate = |fit: &Value, name: &str| number(&parameter(best(fit), name)["estimate"]);
    assert_near(estimate(&ordered, "soilclay"), -estimate(&plain, "soilsand"), 1e-6, "a contrast");

    let digits = fit(&folder, "p_catnum.parquet", SOIL);
    assert_eq!(items(&digits["names"])[2..4], ["soil2", "soil3"]);
    assert_near(estimate(&digits, "elev"), estimate(&plain, "elev"), 1e-6, "the slope");
}

#[test]
fn typed_text_stays_text() {
    let folder = with_base("typed");
    for file in ["p_strnum.parquet", "g_strnum.geojson"] {
        assert!(warning(&fit(&folder, file, SOIL), "factor(soil)").is_some(), "{file}");
        let as_factor = fit(&folder, file, "--formula 'z ~ factor(soil)'");
        assert!(warning(&as_factor, "codes").is_none());
        assert_eq!(as_factor["names"][1], "factor(soil)02");
    }
    let countries = fit(&folder, "p_namibia.parquet", SOIL);
    assert!(countries["n"] == 60 && items(&countries["names"]).contains(&"soilNA".into()));
    assert_eq!(
        fit(&folder, "p_namibia.parquet", &format!("{SOIL} --na NA"))["names"][3],
        "log_sigma2"
    );
}

#[test]
fn durations_are_days_and_a_third_coordinate_is_a_column() {
    let folder = with_base("typed");
    let by_age = fit(&folder, "p_dur.parquet", "--formula 'z ~ age'");
    let by_date = fit(&folder, "base.csv", "--formula 'z ~ I(date + 0)'");
    assert_all_near(
        &each(best(&by_age), "estimate")[1..2],
        &each(best(&by_date), "estimate")[1..2],
        1e-6,
        "days",
    );

    let by_height = fit(&folder, "g_3d.geojson", "--formula 'grade ~ z'");
    assert_eq!(
        each(best(&by_height), "estimate"),
        each(best(&fit(&folder, "base.csv", "--formula 'z ~ elev'")), "estimate")
    );
}

#[test]
fn the_faults_of_a_workbook_are_named_and_its_merged_cells_filled() {
    let folder = with_base("excel");
    folder.refuses(&format!("fit x_divfac.xlsx {SOIL} {PLACE}"), &["cell D5", "`soil`", "#REF!"]);
    assert_eq!(fit(&folder, "x_divfac.xlsx", &format!("{SOIL} --na #REF!"))["dropped_rows"], 1);
    folder.refuses(
        &format!("fit x_formula.xlsx {SOIL} {PLACE}"),
        &["cell C2", "`elev`", "no stored value"],
    );
    assert_eq!(fit(&folder, "x_formula.xlsx", "--formula 'z ~ soil'")["n"], 60);

    // The sheet has the rows of base.csv in the order of `soil`, whose first five cells are merged.
    let (merged, plain) = (fit(&folder, "x_merged2.xlsx", SOIL), fit(&folder, "base.csv", SOIL));
    assert_same_fit(&merged, &plain, 1e-9, "merged");

    let mut exported = base(&folder);
    exported.set(7, "soil", "#VALUE!");
    folder.write("exported.csv", exported.to_string());
    folder.refuses(&format!("fit exported.csv {SOIL} {PLACE}"), &["line 9", "#VALUE!"]);
}

#[test]
fn an_unused_column_changes_no_number() {
    let folder = with_base("text");
    let model = "--formula 'z ~ elev'";
    let expected = fit(&folder, "c_id3ref.csv", model);
    assert_same_fit(&fit(&folder, "c_id3.csv", model), &expected, 0.0, "commas");
    // Between tabs, the identifiers could be thousands, so the mark is asked for.
    folder
        .write("tabs.txt", String::from_utf8(folder.read("c_id3.csv")).unwrap().replace(',', "\t"));
    folder.refuses(&format!("fit tabs.txt {model} {PLACE}"), &["--decimal"]);
    assert_same_fit(
        &fit(&folder, "tabs.txt", &format!("{model} --decimal point")),
        &expected,
        0.0,
        "tabs",
    );

    assert_same_fit(
        &fit(&folder, "c_multi3.csv", SOIL),
        &fit(&folder, "base.csv", SOIL),
        0.0,
        "a tall cell",
    );
    let twins = fit(&folder, "c_case.csv", SOIL);
    assert!(warning(&twins, r#""sand" and "Sand""#).is_some());
}

#[test]
fn a_prediction_knows_what_the_fit_took_as_missing() {
    let folder = with_base("text");
    let dropped = &fit(&folder, "na.csv", &format!("{SOIL} --na=-1 --out model"))["dropped_rows"];
    let predicted = folder.csv("predict model --at na.csv");
    let empty = predicted.texts("mean").into_iter().filter(|own| own.is_empty()).count();
    assert!(empty > 0 && *dropped == empty);
}

#[test]
fn dates_are_read_or_their_order_is_asked_for() {
    let folder = with_base("dates");
    let model = "--formula 'z ~ 1' --time date";
    let expected = fit(&folder, "base.csv", model);
    for file in ["c_d_mon.csv", "c_d_zmin.csv", "c_d_y2.csv --date-order dmy"] {
        assert_same_fit(&fit(&folder, file, model), &expected, 0.0, file);
    }
    folder.refuses(
        &format!("fit c_d_y2.csv {model} {PLACE}"),
        &["is a date", "--date-order dmy or ymd"],
    );

    let mut monthly = base(&folder);
    let months: Vec<String> = monthly.texts("date").iter().map(|own| own[..7].into()).collect();
    monthly.put("date", |row| format!("{}-01", months[row]));
    folder.write("monthly.csv", monthly.to_string());
    assert_same_fit(
        &fit(&folder, "c_d_ym.csv", model),
        &fit(&folder, "monthly.csv", model),
        0.0,
        "months",
    );
    monthly.put("date", |row| format!("2024-W{row:02}"));
    folder.write("weekly.csv", monthly.to_string());
    folder.refuses(&format!("fit weekly.csv {model} {PLACE}"), &["not a date", "2024-01-31"]);

    let compact = fit(&folder, "c_t_compact.csv", &format!("{model} --out model"));
    assert_same_fit(&compact, &fit(&folder, "c_t_iso.csv", model), 0.0, "compact");
    assert!(warning(&compact, "read as dates").is_some());
    let means = |file: &str| folder.csv(&format!("predict model --at {file}")).numbers("mean");
    assert_eq!(means("c_t_compact.csv"), means("c_t_iso.csv"));
}

#[test]
fn the_order_of_dates_is_that_of_the_whole_file() {
    let folder = with_base("dates");
    fit(&folder, "base.csv", "--formula 'z ~ 1' --time date --out model");
    // Only one row, in the second of three chunks, shows that the day is first.
    let targets = |usual: &str, telling: &str| {
        let rows = (0..140_000)
            .map(|row| format!("6,51,{}\n", if row == 70_000 { telling } else { usual }));
        folder.write("targets.csv", "lon,lat,date\n".to_owned() + &String::from_iter(rows));
        folder.csv("predict model --at targets.csv").numbers("mean")
    };
    assert_eq!(targets("02/03/2024", "13/02/2024"), targets("2024-03-02", "2024-02-13"));
}

#[test]
fn a_geotiff_is_read_as_gdal_reads_it() {
    let folder = Folder::with_files(&["files/geotiff", "files/formats"]);
    let ascii = String::from_utf8(folder.read("o_.asc")).unwrap();
    folder.write("returns.asc", ascii.replace('\n', "\r"));
    // One evaluation at fixed parameters is enough to tell two sets of cells apart.
    let of = |file: &str| {
        fit(&folder, file, "--formula 'value ~ lon' --method vecchia --fix sigma2=50,phi=30,tau2=1")
    };
    for (twin, files) in [
        ("t_nd9999.tif", &["t_mask.tif", "t_maskside.tif"][..]),
        ("t_nd0.tif", &["t_sparse0.tif"]),
        ("t_scale.tif", &["t_pam.tif"]),
        ("t_uint8.tif", &["t_white.tif"]),
        ("o_.asc", &["returns.asc"]),
        (
            "t_zstd.tif",
            &["t_3b.tif", "t_3b.tif:1", "t_tfw.tif", "t_lerc.tif", "o_.asc", "o_3.nc", "o_4.nc"],
        ),
    ] {
        let expected = of(twin);
        files.iter().for_each(|file| assert_same_fit(&of(file), &expected, 1e-3, file));
    }
    // The values of a palette are its indices, whose mean GDAL gives.
    let indices =
        farmer::Table::read(folder.path("t_palette.tif"), &Default::default(), None).unwrap();
    assert_near(
        indices.numbers("value").unwrap().mean().unwrap(),
        2.131_839_156,
        1e-9,
        "a palette",
    );
    assert!(number(&of("t_nd9999.tif")["dropped_rows"]) > 0.0 && of("t_zstd.tif")["n"] == 41 * 37);
    folder.refuses(
        &format!("fit t_3b.tif:4 --formula 'value ~ 1' {PLACE}"),
        &["no band `4`", "`band_3`"],
    );
}

#[test]
fn every_format_of_points_gives_the_fit_of_the_plain_file() {
    let folder = Folder::with_files(&["files/formats"]);
    let expected = fit(&folder, "base.csv", &format!("{SOIL} --out model"));
    let means = |file: &str| {
        let mut means = folder.csv(&format!("predict model --at {file}")).numbers("mean");
        means.sort_by(f64::total_cmp);
        means
    };
    for file in [
        "o_.csv.zip",
        "o_.gpkg",
        "o_.shp.zip",
        "o_wkt.csv",
        "p_brotli.parquet",
        "p_folder",
        "p_geo.parquet",
    ] {
        assert_same_fit(&fit(&folder, file, SOIL), &expected, 1e-6, file);
        assert_all_near(&means(file), &means("base.csv"), 1e-9, file);
    }
    // Seconds to one decimal are good to 2 m.
    assert_same_fit(
        &fit(&folder, "o_dms.csv", SOIL),
        &expected,
        2e-3,
        "degrees, minutes and seconds",
    );
    let model = "--formula 'z ~ elev'";
    assert_same_fit(
        &fit(&folder, "o_gslib.dat", model),
        &fit(&folder, "base.csv", model),
        0.0,
        "GSLIB",
    );
}

#[test]
fn a_format_that_is_not_read_is_named() {
    let folder = Folder::with_files(&["files/formats"]);
    folder.write(
        "noise",
        Vec::from_iter((0..4000_u32).map(|k| (k.wrapping_mul(2_654_435_761) >> 13) as u8)),
    );
    for (file, words) in [
        ("o_.feather", ["Feather", "read_feather"]),
        ("o_.rds", ["R data", "readRDS"]),
        ("o_118.dta", ["Stata", "export delimited"]),
        ("noise", ["binary", "CSV"]),
    ] {
        folder.refuses(&format!("fit {file} {SOIL} {PLACE}"), &[file, words[0], words[1]]);
    }
}
