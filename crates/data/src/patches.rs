//! A few compact groups of rows, spread over the map, for checks whose cost must not grow with the
//! data.

use crate::rows::Rows;

/// The map is halved this many times, and each part gives one patch.
const HALVINGS: usize = 4;
/// No patch has more rows than this.
const LARGEST: usize = 128;

impl Rows {
    /// The positions of the rows in each patch. Small data are all in some patch.
    pub fn patches(&self) -> Vec<Vec<usize>> {
        let mut patches = vec![];
        self.gather(&mut (0..self.len()).collect::<Vec<_>>(), 0, &mut patches);
        patches
    }

    fn gather(&self, rows: &mut [usize], depth: usize, patches: &mut Vec<Vec<usize>>) {
        if rows.len() <= LARGEST {
            return patches.push(rows.to_vec());
        }
        let axis = self.longest_axis(rows);
        let key = |&row: &usize| self.sites.point(row)[axis];
        let middle = rows.len() / 2;
        rows.select_nth_unstable_by(middle, |a, b| key(a).total_cmp(&key(b)));
        let (low, high) = rows.split_at_mut(middle);
        // Taking the halves in turn leads away from the edges of a part.
        let takes_low = (depth / 2).is_multiple_of(2);
        if depth < HALVINGS || takes_low {
            self.gather(low, depth + 1, patches);
        }
        if depth < HALVINGS || !takes_low {
            self.gather(high, depth + 1, patches);
        }
    }

    fn longest_axis(&self, rows: &[usize]) -> usize {
        let length = |axis: usize| {
            let some = rows.iter().step_by(rows.len().div_ceil(4 * LARGEST));
            let values = some.map(|&row| self.sites.point(row)[axis]);
            values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
        };
        (0..self.sites.dimension()).max_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(0)
    }
}
