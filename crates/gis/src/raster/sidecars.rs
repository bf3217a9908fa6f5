//! The files beside a raster that say where it lies and what its values mean.

use roxmltree::{Document, Node};

use super::band::{Band, Raster};
use super::grid::Placement;
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::source::Source;

/// Adds what a world file, a `.prj` and GDAL's `.aux.xml` say. The last overrules the raster itself.
pub(super) fn apply(source: &Source, raster: &mut Raster) -> Result<()> {
    let grid = &mut raster.grid;
    for extension in ["tfw", "tifw", "wld"] {
        if grid.placement[0][0].is_nan()
            && let Some(text) = source.sibling_text(extension)?
        {
            grid.placement = of_world_file(&text).ok_or_else(|| {
                Error::Unsuited(format!(
                    "has a .{extension} file that is not six numbers; export it again"
                ))
            })?;
        }
    }
    if grid.crs.is_none() {
        grid.crs = source.sibling_text("prj")?.map(|text| Crs::stated(&text));
    }

    let Some(auxiliary) = source.appendix("aux.xml")? else { return Ok(()) };
    let text = auxiliary.text()?;
    let document = parse(&text).ok_or_else(|| {
        Error::unsuited("has an .aux.xml file that is damaged; remove that, or export both again")
    })?;
    let root = document.root_element();
    if let Some(text) = child_text(root, "SRS") {
        grid.set_crs(Crs::stated(text));
    }
    if let Some([left, a, b, top, c, d]) = child_text(root, "GeoTransform").and_then(six_numbers) {
        grid.placement = [[left, a, b], [top, c, d]];
    }
    for node in children(root, "PAMRasterBand") {
        let number = node.attribute("band").and_then(|own| own.parse::<usize>().ok());
        if let Some(band) = number.and_then(|own| raster.bands.get_mut(own.checked_sub(1)?)) {
            describe(band, node);
        }
    }
    Ok(())
}

/// GDAL's own XML is shallow, and the parser recurses, so deep nesting is refused.
pub(super) fn parse(text: &str) -> Option<Document<'_>> {
    let mut depth = 0_usize;
    for tag in text.split('<').skip(1).map(|rest| rest.split('>').next().unwrap_or_default()) {
        depth = match tag.starts_with('/') {
            true => depth.saturating_sub(1),
            false => depth + usize::from(!tag.ends_with('/')),
        };
        if depth > 50 {
            return None;
        }
    }
    Document::parse(text).ok()
}

fn six_numbers(text: &str) -> Option<[f64; 6]> {
    let words = text.split(|c: char| c == ',' || c.is_whitespace()).filter(|own| !own.is_empty());
    words.map(|word| word.parse().ok()).collect::<Option<Vec<f64>>>()?.try_into().ok()
}

/// A world file ends with the centre of the first cell.
fn of_world_file(text: &str) -> Option<Placement> {
    let [a, c, b, d, x, y] = six_numbers(text).or_else(|| six_numbers(&text.replace(',', ".")))?;
    Some([[x - 0.5 * (a + b), a, b], [y - 0.5 * (c + d), c, d]])
}

fn children<'a, 'i>(node: Node<'a, 'i>, name: &'a str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |own| own.has_tag_name(name))
}

fn child_text<'a>(node: Node<'a, '_>, name: &'a str) -> Option<&'a str> {
    children(node, name).next()?.text().map(str::trim).filter(|text| !text.is_empty())
}

fn describe(band: &mut Band, node: Node) {
    let number = |name| child_text(node, name)?.parse().ok();
    band.nodata = number("NoDataValue").or(band.nodata);
    band.scale = number("Scale").unwrap_or(band.scale);
    band.offset = number("Offset").unwrap_or(band.offset);
    if let Some(name) = child_text(node, "Description") {
        band.name = name.into();
    }
    let categories = children(node, "CategoryNames").flat_map(|own| children(own, "Category"));
    let named =
        categories.zip(0..).filter_map(|(own, value)| Some((f64::from(value), own.text()?.into())));
    let table = children(node, "GDALRasterAttributeTable").next().and_then(classes);
    band.classes = table.unwrap_or_else(|| named.collect());
}

/// The value and the first text of each row of an attribute table.
pub(super) fn classes(table: Node) -> Option<Vec<(f64, String)>> {
    const TEXT: Option<&str> = Some("2");
    const VALUE: Option<&str> = Some("5");
    let fields = || children(table, "FieldDefn");
    let label = fields().position(|own| child_text(own, "Type") == TEXT)?;
    let is_value = |own: Node| {
        child_text(own, "Usage") == VALUE
            || child_text(own, "Name")
                .is_some_and(|name| ["value", "id"].contains(&&*name.to_lowercase()))
    };
    let value = fields().position(is_value);
    let class = |(index, row): (usize, Node)| {
        let cell = |field: usize| children(row, "F").nth(field)?.text();
        Some((
            value.map_or(Some(index as f64), |own| cell(own)?.parse().ok())?,
            cell(label)?.into(),
        ))
    };
    Some(children(table, "Row").enumerate().filter_map(class).collect())
}
