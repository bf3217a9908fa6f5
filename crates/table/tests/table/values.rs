//! Cells as numbers, missing values and labels.

use farmer_table::{Column, Decimal, Table};

use crate::{csv, fails, options, read, read_with};

fn x(text: &str) -> Vec<f64> {
    read(text).unwrap().numbers("x").unwrap().to_vec()
}

#[test]
fn spellings_of_numbers() {
    assert_eq!(
        x("x,y\n1e3,1\n+.5,1\n−2.5,1\n１２,1\n1'000.5,1\n"),
        [1000.0, 0.5, -2.5, 12.0, 1000.5]
    );
    assert_eq!(x("x,y\n\"1,234.5\",1\n\"1,234\",2\n"), [1234.5, 1234.0]);
    assert_eq!(
        x("x;y\n1.234,5;1\n1.234;2\n1\u{a0}234,5;3\n1,5E-1;4\n"),
        [1234.5, 1234.0, 1234.5, 0.15]
    );
    assert_eq!(x("x;y\n1,234;0,5\n"), [1.234]);
    assert_eq!(x("x;y\n1.25;0,5\n1.234;0,5\n"), [1.25, 1.234]);
}

#[test]
fn a_mark_that_could_be_either_asks_for_the_option() {
    for text in ["x;y\n1,234;1\n", "x;y\n1.234;1\n", "x;y\n1.234;0,5\n", "x,y\n\"1,234\",0.5\n"] {
        fails(read(text).unwrap().numbers("x"), &["line 2", "--decimal"]);
    }
    for (decimal, value) in [(Decimal::Comma, 1.234), (Decimal::Point, 1234.0)] {
        let table = read_with("x;y\n1,234;1\n", &options(|o| o.decimal = Some(decimal))).unwrap();
        assert_eq!(table.numbers("x").unwrap()[0], value);
    }
    fails(
        read("x;y\n1,5;1\n2,5;1\n3.5;1\n").unwrap().numbers("x"),
        &["line 4", "3.5", "--decimal"],
    );
}

#[test]
fn missing_values() {
    let values = x("x,y\n1,1\nNA,1\nNaN,1\nN/A,1\n.,1\n,1\n");
    assert!(values.len() == 6 && values[1..].iter().all(|v| v.is_nan()));
    assert_eq!(read("x,g\n1,Nan\n2,Na\n").unwrap().labels("g").unwrap().levels, ["Na", "Nan"]);
    let na = options(|o| o.na = vec!["-9999".into(), "none".into()]);
    let table = read_with("x,y\n1,1\n-9999.0,1\nnone,1\n", &na).unwrap();
    assert_eq!(table.numbers("x").unwrap().mapv(f64::is_nan).to_vec(), [false, true, true]);
    assert!(table.notes().is_empty());
}

#[test]
fn a_likely_sentinel_is_noted_and_ordinary_data_is_not() {
    let table = read("x,y\n1,1\n-9999,2\n3,3\n-9999,4\n").unwrap();
    assert!(
        matches!(table.notes(), [note] if note.contains("line 3") && note.contains("--na=-9999"))
    );
    assert!(read(csv("x,y", 1000, |i| format!("{i},-{i}"))).unwrap().notes().is_empty());
}

#[test]
fn text_and_infinity_are_not_numbers() {
    let table = read("x,y,z\n1,1,1\n2,2,2\ntrace,Inf,10²\n").unwrap();
    fails(table.numbers("x"), &["t.csv, line 4", "`x`", "\"trace\"", "--na"]);
    fails(table.numbers("y"), &["line 4", "not finite"]);
    fails(table.numbers("z"), &["line 4", "not a number"]);
}

#[test]
fn labels() {
    let table =
        read("n,t,id\n10,Beta,9007199254740993\n2,alpha,9007199254740992\n2.0,1.10,1\n,1.1,1\n")
            .unwrap();
    let numeric = table.labels("n").unwrap();
    assert_eq!(numeric.levels, ["2", "10"]);
    assert_eq!(numeric.codes, [Some(1), Some(0), Some(0), None]);
    assert_eq!(table.labels("t").unwrap().levels, ["1.1", "1.10", "alpha", "Beta"]);
    assert_eq!(table.labels("id").unwrap().levels.len(), 3);
    assert_eq!(table.select(&[1, 0, 9]).labels("t").unwrap().codes, [Some(0), Some(1)]);
}

#[test]
fn data_in_memory() {
    let numbers = ("x".to_owned(), Column::Numbers(vec![1.0, f64::INFINITY]));
    let text = ("g".to_owned(), Column::Text(vec![Some("NA".into()), None]));
    let table = Table::from_columns("data", vec![numbers.clone(), text]).unwrap();
    assert_eq!(table.labels("g").unwrap().codes, [Some(0), None]);
    assert_eq!(table.select(&[0]).numbers("x").unwrap().to_vec(), [1.0]);
    fails(table.numbers("x"), &["data, row 2", "not finite"]);
    fails(
        Table::from_columns("data", vec![numbers, ("y".into(), Column::Numbers(vec![]))]),
        &["`y` has 0 rows"],
    );
}

#[test]
fn dates_in_many_spellings_are_one_day() {
    for text in [
        "2024-02-18",
        "18-Feb-2024",
        "18FEB2024",
        "Feb 18, 2024",
        "18 February 2024",
        "18-Feb-24",
        "2024/Feb/18",
        "2024-02-18T01:00+01:00",
        "Feb 18 2024 12:00 AM",
    ] {
        let table = crate::read(format!("x,day\n1,\"{text}\"\n")).unwrap();
        assert_eq!(table.numbers_or_days("day").unwrap()[0], 19_771.0, "{text}");
    }
}

#[test]
fn angles_in_many_spellings_are_degrees() {
    let angles =
        |text: &str| crate::read(format!("x;angle\n1,5;{text}\n")).unwrap().coordinates("angle");
    for (text, sign) in [
        ("33°52'30\"S", -1.0),
        ("-33° 52′ 30″", -1.0),
        ("N 33 52.5", 1.0),
        ("33d52m30s", 1.0),
        ("33d52m30sW", -1.0),
        ("33,875°e", 1.0),
        ("33:52:30 s", -1.0),
    ] {
        assert_eq!(angles(text).unwrap()[0], sign * 33.875, "{text}");
    }
    for text in ["33°72'N", "-33°52'S", "33.5°30'N"] {
        crate::fails(angles(text), &["line 2", "no angle"]);
    }
}

#[test]
fn every_decimal_is_the_nearest_double() {
    let spelt = |i: usize| {
        let value = (crate::noise(i, 1) - 0.3) * 10_f64.powi(i as i32 % 11 - 3);
        match i % 4 {
            0 => value.to_string(),
            1 => format!("{value:.*}", i % 23),
            // More digits than a double has.
            2 => {
                format!("{:.*}", 16 + i % 3, 1.0 + (i % 9973) as f64 * f64::EPSILON).replacen(
                    '1',
                    "0",
                    i / 4 % 2,
                ) + "5"
            }
            _ => ["-0", "7.", "007", "12345678", "1234567.12345678", "0.999999999999999999", "1e5"]
                [i % 7]
                .into(),
        }
    };
    let table = crate::read(crate::csv("a,b", 200_000, |i| format!("{},0.5", spelt(i)))).unwrap();
    for (i, value) in table.numbers("a").unwrap().iter().enumerate() {
        assert_eq!(value.to_bits(), spelt(i).parse::<f64>().unwrap().to_bits(), "{}", spelt(i));
    }
}
