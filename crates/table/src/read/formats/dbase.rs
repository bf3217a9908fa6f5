//! A shapefile, whose attributes are a dBASE table beside it.

use std::borrow::Cow;
use std::ops::Range;

use encoding_rs::Encoding;
use farmer_gis::shape::read_shapefile;
use farmer_gis::{Crs, Error, Result, Source};

use super::layer::{Layer, Request};
use super::typed::Typed;
use crate::points::Geometry;
use crate::read::decode;
use crate::table::Authority;

/// The length of the header's first part, and of the description of each field.
const ENTRY: usize = 32;
const END_OF_FIELDS: u8 = 0x0d;
const DELETED: u8 = b'*';

struct Field<'a> {
    name: &'a [u8],
    kind: u8,
    /// Where it lies in a record.
    bytes: Range<usize>,
}

pub(super) fn read_with_shapes(file: &Source, request: Request) -> Result<Layer> {
    let table = file.sibling("dbf")?.ok_or_else(|| {
        Error::unsuited("is a shapefile without its .dbf file; keep its files in one folder, or in one zip archive")
    })?;
    let bytes = table.bytes()?;
    let (fields, records) =
        parse(&bytes).ok_or_else(|| Error::damaged("a shapefile", "its .dbf file is cut short"))?;
    let shapes = read_shapefile(&file.bytes()?)?;
    if shapes.len() != records.len() {
        let cause =
            format!("it has {} shapes, but its .dbf file has {} rows", shapes.len(), records.len());
        return Err(Error::damaged("a shapefile", cause));
    }
    let live = records.into_iter().zip(shapes).filter(|(record, _)| record[0] != DELETED);
    let (records, shapes): (Vec<_>, Vec<_>) = live.unzip();

    let encoding = match &request.options.encoding {
        Some(label) => Some(
            decode::encoding(label)
                .map_err(|own| Error::Unsuited(format!("cannot be decoded: {own}")))?,
        ),
        None => file.sibling_text("cpg")?.and_then(|label| of_code_page(&label)),
    };
    let names: Vec<String> =
        fields.iter().map(|own| text(own.name, encoding).trim().into()).collect();
    let column = |j: usize| {
        let mut column = Typed::default();
        for record in &records {
            add(&mut column, fields[j].kind, &record[fields[j].bytes.clone()], encoding);
        }
        (j, column.finish(request.options))
    };
    let columns = request.decoded(&names, records.len())?.into_iter().map(column).collect();
    let crs = file.sibling_text("prj")?.map(|text| Crs::stated(&text));
    Ok(Layer::new(
        names,
        columns,
        records.len(),
        Some(Geometry { shapes, crs, authority: Authority::Decisive }),
    ))
}

/// The fields and the records of a table.
fn parse(bytes: &[u8]) -> Option<(Vec<Field<'_>>, Vec<&[u8]>)> {
    let count = u32::from_le_bytes(bytes.get(4..8)?.try_into().ok()?) as usize;
    let length =
        |at: usize| Some(usize::from(u16::from_le_bytes(bytes.get(at..at + 2)?.try_into().ok()?)));
    let (header, record) = (length(8)?, length(10)?);

    // A record starts with the mark of whether it is deleted.
    let (mut fields, mut end) = (vec![], 1);
    for entry in
        bytes.get(ENTRY..header)?.chunks_exact(ENTRY).take_while(|own| own[0] != END_OF_FIELDS)
    {
        let name = entry[..11].split(|&byte| byte == 0).next()?;
        fields.push(Field { name, kind: entry[11], bytes: end..end + usize::from(entry[16]) });
        end += usize::from(entry[16]);
    }
    let body = bytes[header..].get(..count * record).filter(|_| end <= record)?;
    Some((fields, body.chunks(record).collect()))
}

/// A `.cpg` file may give just the number of a code page.
fn of_code_page(label: &str) -> Option<&'static Encoding> {
    let number = label.rsplit([' ', 'P', 'p']).next()?;
    let named = match number {
        "932" => "shift_jis".into(),
        "936" => "gbk".into(),
        "949" => "euc-kr".into(),
        "950" => "big5".into(),
        _ => number
            .strip_prefix("8859")
            .map_or(format!("windows-{number}"), |part| format!("iso-8859-{part}")),
    };
    decode::encoding(label).or_else(|_| decode::encoding(&named)).ok()
}

fn text<'a>(bytes: &'a [u8], encoding: Option<&'static Encoding>) -> Cow<'a, str> {
    encoding.map_or_else(|| decode::text(bytes), |own| own.decode_without_bom_handling(bytes).0)
}

fn add(column: &mut Typed, kind: u8, bytes: &[u8], encoding: Option<&'static Encoding>) {
    let spelt = text(bytes, encoding);
    let spelt = spelt.trim_matches([' ', '\0']);
    match (kind, spelt.as_bytes()) {
        (b'C', _) => column.text(spelt),
        (b'L', [b'T' | b't' | b'Y' | b'y']) => column.truth(true),
        (b'L', [b'F' | b'f' | b'N' | b'n']) => column.truth(false),
        (b'D', [b'1'..=b'9', _, _, _, _, _, _, _]) if spelt.is_ascii() => {
            column.date(&format!("{}-{}-{}", &spelt[..4], &spelt[4..6], &spelt[6..]));
        }
        // A row of stars is a number that is missing.
        (b'N' | b'F', [first, ..]) if *first != b'*' => match (spelt.parse(), spelt.parse()) {
            (Ok(whole), _) => column.integer(whole),
            (_, Ok(value)) => column.number(value),
            _ => column.text(spelt),
        },
        _ => column.missing(),
    }
}
