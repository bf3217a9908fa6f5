//! Balanced k-d cells and the faces that they share.

use super::Blocks;
use super::chart::{Chart, Globe, Place, ground_sides};
use crate::sites::MAX_DIMENSION;
use crate::tree::{PARALLEL_SIZE, longest};

/// A box in the units of [`key`], and the two halves into which it is cut.
struct Cell {
    low: [u64; MAX_DIMENSION],
    high: [u64; MAX_DIMENSION],
    first_block: usize,
    cut: Option<(usize, Box<[Cell; 2]>)>,
}

/// Cuts the chart into `count` blocks, at least one and no more than there are places.
pub(super) fn blocks(mut chart: Chart, count: usize) -> Blocks {
    let wraps = chart.wraps(cell_side(ground_sides(&chart.places, chart.globe), count));
    let (root, members) = cells(&mut chart.places, count, chart.globe);
    let mut borders = Vec::new();
    inner_borders(&root, &mut borders);
    if wraps {
        facing(&root, &root, 0, &mut borders);
    }
    Blocks { members, borders, labels: Vec::new() }
}

/// The ids of `places` in each of `count` balanced cells.
pub(super) fn pieces(places: &mut [Place], count: usize, globe: Option<Globe>) -> Vec<Vec<usize>> {
    cells(places, count, globe).1
}

fn cells(places: &mut [Place], count: usize, globe: Option<Globe>) -> (Cell, Vec<Vec<usize>>) {
    let mut root =
        Cell { low: [0; MAX_DIMENSION], high: [u64::MAX; MAX_DIMENSION], first_block: 0, cut: None };
    let mut members = vec![Vec::new(); count];
    split(&mut root, places, &mut members, globe);
    (root, members)
}

/// A place's coordinate with its id as a fraction, so that a cut can pass between places on one line of a grid.
#[inline]
fn key(place: &Place, axis: usize) -> u64 {
    (place.point[axis] as u64) << 33 | u64::from(place.id)
}

/// Deals `places` to the blocks `members`, whose sizes then differ by at most one.
fn split(cell: &mut Cell, places: &mut [Place], members: &mut [Vec<usize>], globe: Option<Globe>) {
    if let [block] = members {
        block.extend(places.iter().map(|place| place.id as usize));
        return;
    }
    // Square cells would lie in so many strips across the longest side. Cutting between two strips, and not
    // always in half, is what turns nine blocks into three by three.
    let (count, size) = (members.len(), places.len());
    let sides = ground_sides(places, globe);
    let axis = longest(&sides);
    let strips = ((sides[axis] / cell_side(sides, count)).round() as usize).clamp(2, count);
    let left_count = (count * (strips / 2) + strips / 2) / strips;
    let left_size = size * left_count / count;

    let first_right = key(places.select_nth_unstable_by_key(left_size, |place| key(place, axis)).1, axis);
    let (left, right) = places.split_at_mut(left_size);
    let last_left = left.iter().map(|place| key(place, axis)).max().unwrap_or(0);
    let (before, after) = (last_left >> 33, first_right >> 33);
    let at = if before == after { first_right } else { (before + after) << 32 };

    let half = |first_block| Cell { low: cell.low, high: cell.high, first_block, cut: None };
    let (mut lower, mut upper) = (half(cell.first_block), half(cell.first_block + left_count));
    lower.high[axis] = at;
    upper.low[axis] = at;
    let (left_members, right_members) = members.split_at_mut(left_count);
    let mut split_left = || split(&mut lower, left, left_members, globe);
    let mut split_right = || split(&mut upper, right, right_members, globe);
    if size >= PARALLEL_SIZE {
        rayon::join(split_left, split_right);
    } else {
        split_left();
        split_right();
    }
    cell.cut = Some((axis, Box::new([lower, upper])));
}

/// The side of `count` cubes that fill a box, ignoring the axes along which it is thinner than one of them.
fn cell_side(mut sides: [f64; MAX_DIMENSION], count: usize) -> f64 {
    sides.sort_unstable_by(|a, b| b.total_cmp(a));
    let mut volume = sides[0];
    let mut side = volume / count as f64;
    for axis in 1..MAX_DIMENSION {
        if sides[axis] > side {
            volume *= sides[axis];
            side = (volume / count as f64).powf(1.0 / (axis + 1) as f64);
        }
    }
    side
}

/// Lists the pairs of blocks within `cell` that share a face.
fn inner_borders(cell: &Cell, borders: &mut Vec<(usize, usize)>) {
    if let Some((axis, halves)) = &cell.cut {
        facing(&halves[0], &halves[1], *axis, borders);
        halves.iter().for_each(|half| inner_borders(half, borders));
    }
}

/// Lists the pairs of blocks that meet where the top of `lower` along `axis` touches the bottom of `upper`.
fn facing(lower: &Cell, upper: &Cell, axis: usize, borders: &mut Vec<(usize, usize)>) {
    let overlap =
        |other: usize| lower.low[other].max(upper.low[other]) < lower.high[other].min(upper.high[other]);
    if !(0..MAX_DIMENSION).all(|other| other == axis || overlap(other)) {
        return;
    }
    // Opening the two cells in step keeps the number of pairs in proportion to the number of faces.
    for below in touching(lower, axis, 1) {
        for above in touching(upper, axis, 0) {
            if lower.cut.is_none() && upper.cut.is_none() {
                borders.push((below.first_block, above.first_block));
            } else {
                facing(below, above, axis, borders);
            }
        }
    }
}

/// The halves of `cell` that touch its bottom (`end` 0) or top (`end` 1) along `axis`, or itself if it is uncut.
fn touching(cell: &Cell, axis: usize, end: usize) -> &[Cell] {
    match &cell.cut {
        None => std::slice::from_ref(cell),
        Some((cut_axis, halves)) if *cut_axis == axis => &halves[end..=end],
        Some((_, halves)) => &halves[..],
    }
}
