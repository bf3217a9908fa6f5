//! Files as people have them: each gives the result of the plain file, or a message.

use std::fs::File;
use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::support::*;

const PLAIN: &str = include_str!("../data/plain.csv");
const SOIL: &str = "--formula 'y ~ x + soil' --coords east,north";
const IN_TIME: &str = "--formula 'y ~ x' --coords day";

fn folder() -> Folder {
    Folder::with_files(&["data"])
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(vec![], Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The cells of the plain file, unquoted.
fn cells() -> Vec<Vec<String>> {
    let line = |line: &str| {
        line.replace("\"sand, wet\"", "_")
            .split(',')
            .map(|cell| cell.replace('_', "sand, wet"))
            .collect()
    };
    PLAIN.lines().map(line).collect()
}

/// The plain file with each cell rewritten from its row, its column and its text.
fn written(separator: &str, end: &str, cell: impl Fn(usize, usize, &str) -> String) -> String {
    let quoted = |text: String| if text.contains(", ") { format!("\"{text}\"") } else { text };
    let line = |(i, row): (usize, Vec<String>)| {
        row.iter()
            .enumerate()
            .map(|(j, text)| quoted(cell(i, j, text)))
            .collect::<Vec<_>>()
            .join(separator)
            + end
    };
    cells().into_iter().enumerate().map(line).collect()
}

fn geojson() -> Vec<u8> {
    let number = |text: &str| text.parse::<f64>().ok();
    let feature = |row: &Vec<String>| {
        let properties =
            json!({"x": number(&row[2]), "soil": row[3], "day": row[4], "y": number(&row[5])});
        json!({"type": "Feature", "geometry": {"type": "Point", "coordinates": [number(&row[0]), number(&row[1])]}, "properties": properties})
    };
    json!({"type": "FeatureCollection", "features": cells()[1..].iter().map(feature).collect::<Vec<_>>()})
        .to_string()
        .into()
}

#[track_caller]
fn assert_alike(found: &Value, expected: &Value, what: &str) {
    assert_eq!([&found["n"], &found["dropped_rows"]], [39, 1], "{what}");
    assert_eq!(found["estimates"], expected["estimates"], "{what}");
}

#[test]
fn every_form_of_text_gives_the_same_fit() {
    let (folder, same) = (folder(), |_, _, text: &str| text.to_owned());
    let missing = |word: &'static str| {
        written(",", "\n", move |_, _, text| if text.is_empty() { word } else { text }.into())
    };
    let utf16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{PLAIN}").encode_utf16().flat_map(unit).collect()
    };
    let mut forms: Vec<Vec<u8>> = vec![
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        PLAIN.chars().map(|c| c as u8).collect(),
    ];
    let texts = [
        format!("\u{feff}{PLAIN}"),
        written(",", "\r\n", same),
        written(",", "\r", same),
        written("\t", "\n", same),
        written(";", "\r\n", |_, _, text| text.replace('.', ",")),
        written("   ", "\n", |_, _, text| if text.is_empty() { "NA" } else { text }.into()),
        written(",", "\n", |_, j, text| if j == 3 { text.into() } else { format!("\"{text}\"") }),
        format!("A soil survey\n\n{PLAIN}"),
        written(",", ",,\n,,,,,,,\n\n", same),
        written(",", "\n", |i, j, text| {
            if j > 0 {
                text.into()
            } else if i == 0 {
                format!("\"\",{text}")
            } else {
                format!("\"{i}\",{text}")
            }
        }),
        written(",", "\n", |i, j, text| {
            if i == 0 && j < 2 { [" Éast ", "NORTH"][j] } else { text }.into()
        }),
    ];
    forms.extend(
        texts.into_iter().chain(["NA", "NaN", "N/A", "."].map(missing)).map(String::into_bytes),
    );
    let expected = folder.json(&format!("fit plain.csv {SOIL}"));
    for (k, form) in forms.into_iter().enumerate() {
        folder.write("form.txt", form);
        assert_alike(
            &folder.json(&format!("fit form.txt {SOIL}")),
            &expected,
            &format!("form {k}"),
        );
    }
    folder.write("form.txt", missing("-9999"));
    assert!(warning(&folder.json(&format!("fit form.txt {SOIL}")), "--na=-9999").is_some());
    assert_alike(&folder.json(&format!("fit form.txt {SOIL} --na=-9999")), &expected, "a sentinel");
    folder.write(
        "form.txt",
        written(",", "\n", |i, j, text| if (i, j) == (5, 2) { "trace" } else { text }.into()),
    );
    folder.refuses(&format!("fit form.txt {SOIL}"), &["line 6", "`x`", "trace"]);
}

#[test]
fn every_other_format_gives_the_same_fit_and_predictions() {
    let folder = folder();
    folder.write("plain.gz", gzip(PLAIN.as_bytes()));
    folder.write("points.json", geojson());
    folder.write("points.gz", gzip(&geojson()));
    let [expected, in_time] = [format!("{SOIL} --out model"), IN_TIME.into()]
        .map(|model| folder.json(&format!("fit plain.csv {model}")));
    let means = |file: &str| {
        folder
            .ok(&format!("predict model --at {file}"))
            .lines()
            .map(|line| line.rsplit(',').nth(3).unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    for file in [
        "plain.gz",
        "book.xlsx",
        "book.xls",
        "two-sheets.xlsx --sheet all",
        "snappy.parquet",
        "zstd.parquet",
        "points.json",
        "points.gz",
        "book.xlsx --decimal comma",
        "snappy.parquet --decimal comma",
        "points.json --decimal comma",
    ] {
        assert_alike(&folder.json(&format!("fit {file} {SOIL}")), &expected, file);
        assert_alike(&folder.json(&format!("fit {file} {IN_TIME}")), &in_time, file);
        assert_eq!(means(file), means("plain.csv"), "{file}");
    }
    for file in ["plain.csv", "zstd.parquet"] {
        let piped = folder
            .command(&format!("fit - {SOIL} --json"))
            .stdin(File::open(folder.path(file)).unwrap())
            .output()
            .unwrap();
        assert_alike(&serde_json::from_slice(&piped.stdout).unwrap(), &expected, "standard input");
    }
    folder.refuses(&format!("fit two-sheets.xlsx {SOIL}"), &["`All`, `Some`", "--sheet"]);
    folder.refuses(&format!("fit two-sheets.xlsx {SOIL} --sheet None"), &["no sheet `None`"]);
    folder.refuses("fit book.xlsx --formula 'soil ~ x' --coords east,north", &["line 4", "`soil`"]);
    folder.refuses(
        "fit snappy.parquet --formula 'soil ~ x' --coords east,north",
        &["row 1:", "`soil`"],
    );
    folder
        .write("lines.json", String::from_utf8(geojson()).unwrap().replacen("Point", "Polygon", 1));
    folder.refuses(&format!("fit lines.json {SOIL}"), &["Polygon", "feature 1"]);
}

#[test]
fn a_raster_is_its_cells() {
    let (folder, mut text) = (folder(), String::from("x,y,value\n"));
    for (i, j) in (0..5).flat_map(|i| (0..6).map(move |j| (i, j))) {
        let value = if (i, j) == (1, 2) {
            f64::NAN
        } else {
            f64::from((i * i * 7 + j * 3 + i * j) % 11) / 10.0
        };
        text += &format!("{},{},{value}\n", 500_015 + 30 * j, 4_099_985 - 30 * i);
    }
    folder.write("cells.csv", text);
    for model in ["--formula 'value ~ y'", "--formula 'I(value > 0.45) ~ 1' --family autologistic"]
    {
        let [found, expected] = ["raster.tif", "cells.csv"]
            .map(|file| folder.json(&format!("fit {file} {model} --coords x,y")));
        assert!(found["estimates"] == expected["estimates"] && found["dropped_rows"] == 1);
    }
    folder.ok("fit raster.tif --formula 'value ~ 1' --coords x,y --out model");
    folder.ok("predict model --grid 3x3 --out map.tif");
    let of_band =
        |name: &str| folder.json(&format!("fit map.tif --formula '{name} ~ 1' --coords x,y"));
    assert!(warning(&of_band("value"), "4 bands").is_some());
    assert_eq!(of_band("value")["estimates"], of_band("mean")["estimates"]);
}

#[test]
fn dates_are_days_and_an_ambiguous_order_is_asked_for() {
    let folder = folder();
    let expected = folder.json(&format!("fit plain.csv {IN_TIME}"));
    let dated = |date: &dyn Fn(&str, &str, &str) -> String| {
        let cell = |i: usize, j: usize, text: &str| {
            if i > 0 && j == 4 { date(&text[..4], &text[5..7], &text[8..]) } else { text.into() }
        };
        folder.write("dated.csv", written(",", "\n", cell));
        format!("fit dated.csv {IN_TIME}")
    };
    let days = |_: &str, month: &str, day: &str| {
        19_723
            + [0, 0, 31, 60, 91, 121][month.parse::<usize>().unwrap()]
            + day.parse::<u32>().unwrap()
            - 1
    };
    assert_alike(&folder.json(&dated(&|y, m, d| days(y, m, d).to_string())), &expected, "numbers");
    assert_alike(&folder.json(&dated(&|y, m, d| format!("{d}.{m}.{y}"))), &expected, "day first");
    assert_alike(
        &folder.json(&dated(&|y, m, d| format!("{m}/{d}/{y} 0:00"))),
        &expected,
        "month first",
    );
    assert_alike(
        &folder.json(&dated(&|y, m, d| format!("{y}-{m}-{d}T02:00:00+02:00"))),
        &expected,
        "a zone",
    );
    let line = dated(&|y, m, d| format!("{}/{m}/{y}", 1 + d.parse::<u32>().unwrap() % 12));
    folder.refuses(&line, &["`day`", "--date-order"]);
    folder.ok(&format!("{line} --date-order dmy"));
    folder.refuses(&dated(&|y, _, d| format!("{y}-02-{d}")), &["not a date"]);
}

#[test]
fn a_damaged_or_endless_file_is_refused_without_a_panic() {
    let folder = folder();
    folder.write("plain.gz", gzip(PLAIN.as_bytes()));
    folder.write("points.json", geojson());
    for file in [
        "plain.gz",
        "book.xlsx",
        "book.xls",
        "snappy.parquet",
        "zstd.parquet",
        "points.json",
        "raster.tif",
    ] {
        let whole = folder.read(file);
        folder.write("cut", &whole[..whole.len() / 2]);
        folder.refuses(&format!("fit cut {SOIL}"), &["cut", "damaged"]);
        for place in (8..whole.len()).step_by(whole.len() / 25) {
            let mut changed = whole.clone();
            changed[place] ^= 0xff;
            folder.write("changed", changed);
            let run = folder
                .command("fit changed --formula 'absent ~ 1' --coords east,north")
                .output()
                .unwrap();
            assert!(
                run.status.code() == Some(2)
                    && !String::from_utf8_lossy(&run.stderr).contains("panic"),
                "{file} at {place}"
            );
        }
    }
    folder.write("endless.gz", gzip(&[0; 1 << 20]).repeat(100));
    folder.refuses(&format!("fit endless.gz {SOIL}"), &["200 times"]);
}

#[test]
fn a_workbook_that_claims_a_vast_sheet_is_refused() {
    let folder = folder();
    // What the fuzzer wrote, and where. One took all the memory, and the other took minutes.
    let findings: [&[(usize, &[u8])]; 2] = [
        &[
            (3200, &[7, 3, 0, 17, 0]),
            (3630, &[32]),
            (3770, &[48]),
            (4210, &[236, 255, 246]),
            (5803, &[114, 197, 0]),
            (8923, &[247]),
        ],
        &[
            (2059, &[2]),
            (2848, &[39]),
            (2850, &[0]),
            (2852, &[0; 4]),
            (3869, &[255, 253]),
            (5272, &[2]),
            (5680, &[61]),
            (5682, &[0]),
            (5684, &[0; 3]),
            (7653, &[47]),
        ],
    ];
    for changes in findings {
        let mut book = folder.read("book.xls");
        for (place, bytes) in changes {
            book[*place..][..bytes.len()].copy_from_slice(bytes);
        }
        folder.write("vast.xls", book);
        folder.refuses(&format!("fit vast.xls {SOIL}"), &["vast.xls", "very far", "CSV"]);
    }
}

#[test]
fn a_reading_option_is_refused_where_it_does_not_apply() {
    let folder = folder();
    for (file, option, value) in [
        ("plain.csv", "--sheet", "survey"),
        ("snappy.parquet", "--sheet", "survey"),
        ("snappy.parquet", "--skip", "2"),
        ("snappy.parquet", "--delimiter", "tab"),
        ("book.xlsx", "--delimiter", "tab"),
        ("book.xlsx", "--encoding", "windows-1252"),
    ] {
        folder.refuses(&format!("fit {file} {SOIL} {option} {value}"), &[file, option, "leave"]);
    }
}
