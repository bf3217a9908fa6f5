//! OpenDocument sheets, in which a few bytes can stand for any number of cells.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::{fails, read};

/// A workbook of one sheet with these rows.
fn ods(rows: &[String]) -> Vec<u8> {
    let content = format!(
        r#"<office:document-content><table:table table:name="one">{}</table:table></office:document-content>"#,
        rows.concat()
    );
    let mut archive = ZipWriter::new(Cursor::new(vec![]));
    for (name, text) in [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ] {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn row(repeats: usize, cells: &[String]) -> String {
    let cells = cells.concat();
    format!(r#"<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>"#)
}

fn word(text: &str) -> String {
    format!(r#"<table:table-cell office:value-type="string" office:string-value="{text}"/>"#)
}

fn number(value: f64) -> String {
    format!(r#"<table:table-cell office:value-type="float" office:value="{value}"/>"#)
}

fn blanks(count: usize) -> String {
    format!(r#"<table:table-cell table:number-columns-repeated="{count}"/>"#)
}

#[test]
fn blank_cells_may_fill_a_sheet_but_a_value_in_its_far_corner_is_refused() {
    let mut rows = vec![
        row(1, &[word("x"), word("y"), blanks(16_382)]),
        row(2, &[number(1.5), number(2.0), blanks(16_382)]),
        row(1_000_000, &[blanks(16_384)]),
    ];
    assert_eq!(read(ods(&rows)).unwrap().numbers("x").unwrap().to_vec(), [1.5, 1.5]);
    rows.push(row(1, &[blanks(16_000), number(1.0)]));
    fails(read(ods(&rows)), &["very far", "CSV"]);
}
