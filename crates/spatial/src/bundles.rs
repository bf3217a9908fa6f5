//! Sites that are close both on the map and in an ordering, and so have much the same earlier
//! neighbours.

use crate::Sites;
use crate::lattice::Lattice;
use crate::tree::{Item, split, with_dimension};

/// Rearranges `rows`, which come in the order of a max-min ordering, so that each run of `size`
/// from the end is a compact bundle. So is each half of a bundle.
///
/// The later half of the rows is cut into bundles by itself, then the later half of the rest, and
/// so on. The result does not depend on the units or the origin of the sites.
///
/// # Panics
/// If `size` is zero, or `rows` holds a row that `sites` does not have.
pub fn arrange_in_bundles(sites: &Sites, rows: &mut [usize], size: usize) {
    let own = sites.select(rows);
    let arranged: Vec<usize> = with_dimension!(sites.dimension(), D => {
        let mut items = Lattice::new(&own).items::<D>(&own);
        arrange(&mut items, size);
        items.iter().map(|item| rows[item.id as usize]).collect()
    });
    rows.copy_from_slice(&arranged);
}

fn arrange<const D: usize>(items: &mut [Item<D>], size: usize) {
    let by_rank = |a: u32, b: u32| a.cmp(&b);
    let mut end = items.len();
    while end >= size {
        let bundles = (end + size) / (2 * size);
        let start = end - bundles * size;
        split(&mut items[start..end], 0..bundles, &|bundle| bundle * size, &by_rank);
        for bundle in items[start..end].chunks_mut(size) {
            split(bundle, 0..size, &|place| place, &by_rank);
        }
        end = start;
    }
}
