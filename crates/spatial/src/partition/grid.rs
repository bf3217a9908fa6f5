//! The cells of a rectangular grid.

use std::collections::BTreeMap;

use super::Blocks;
use super::chart::Chart;
use crate::tree::Bounds;

/// The occupied cells of an `nx` by `ny` grid over the bounding box, with the first axis running fastest.
pub(super) fn blocks(chart: &Chart, nx: usize, ny: usize) -> Blocks {
    let sides = Bounds::of(&chart.places).sides();
    // One step more than the coordinate puts a site on a grid line above the line, however it was rounded.
    let index = |value: f64, side: f64, count: usize| {
        let index = ((value as u128 + 1) * count as u128).checked_div(side as u128).unwrap_or(0);
        index.min(count as u128 - 1) as usize
    };
    let mut cells: BTreeMap<(usize, usize), Vec<usize>> = BTreeMap::new();
    for place in &chart.places {
        let cell = (index(place.point[1], sides[1], ny), index(place.point[0], sides[0], nx));
        cells.entry(cell).or_default().push(place.id as usize);
    }

    let wraps = chart.wraps(sides[0] / nx as f64);
    let (occupied, members): (Vec<_>, Vec<_>) = cells.into_iter().unzip();
    let mut borders = Vec::new();
    for (block, &(y, x)) in occupied.iter().enumerate() {
        let east = if wraps { (x + 1) % nx } else { x + 1 };
        for cell in [(y, east), (y + 1, x)] {
            borders.extend(occupied.binary_search(&cell).map(|other| (block, other)));
        }
    }
    Blocks { members, borders, labels: Vec::new() }
}
