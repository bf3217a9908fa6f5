//! Workbooks of unusual make.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::{fails, read};

fn zipped(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(vec![]));
    for (name, text) in members {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// An OpenDocument workbook of one sheet with these rows.
fn ods(rows: &[String]) -> Vec<u8> {
    let content = format!(
        r#"<office:document-content><table:table table:name="one">{}</table:table></office:document-content>"#,
        rows.concat()
    );
    zipped(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ])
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

#[test]
fn a_locked_sheet_of_opendocument_is_not_called_damaged() {
    let manifest = "<manifest:manifest><manifest:encryption-data/></manifest:manifest>";
    fails(
        read(zipped(&[("META-INF/manifest.xml", manifest), ("content.xml", "<")])),
        &["password"],
    );
}

#[test]
fn a_workbook_of_excel_is_known_in_whatever_folder_its_parts_lie() {
    let link = |kind: &str, target: &str| {
        format!(
            r#"<Relationships><Relationship Id="r1" Target="{target}" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"/></Relationships>"#
        )
    };
    let book = r#"<workbook><sheets><sheet name="one" sheetId="1" r:id="r1"/></sheets></workbook>"#;
    let sheet = r#"<worksheet><sheetData><row r="1"><c r="A1" t="str"><v>x</v></c></row><row r="2"><c r="A2"><v>1.5</v></c></row></sheetData></worksheet>"#;
    for (folder, divider) in [("xl/", "/"), ("xl/", "\\"), ("", "/")] {
        let named = |name: &str| format!("{folder}{name}").replace('/', divider);
        let bytes = zipped(&[
            ("_rels/.rels", &link("officeDocument", &format!("{folder}workbook.xml"))),
            (&named("workbook.xml"), book),
            (&named("_rels/workbook.xml.rels"), &link("worksheet", "sheet1.xml")),
            (&named("sheet1.xml"), sheet),
        ]);
        assert_eq!(read(bytes).unwrap().numbers("x").unwrap().to_vec(), [1.5]);
    }
}
