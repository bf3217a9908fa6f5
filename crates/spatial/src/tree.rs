//! The k-d tree behind every search.
//!
//! A general-purpose tree does not serve here. The searches need each node's bounding box and
//! smallest id (to skip later sites, empty sectors and piles of repeated sites), the max-min
//! ordering keeps a tournament over the nodes, and the shape of the tree must not depend on the
//! order of the rows.

use std::cmp::Ordering;
use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The most items in a leaf. A leaf is at least half full.
pub(crate) const LEAF_SIZE: usize = 24;

/// The fewest items worth handing to another thread.
pub(crate) const PARALLEL_SIZE: usize = 2048;

/// The root. Node `i` has the children `2i` and `2i + 1`, and all the leaves lie at one depth.
pub(crate) const ROOT: usize = 1;

/// Evaluates `$body` with the constant `$D` set to the number of axes on which to store
/// `$dimension` coordinates. A line is stored as a plane.
macro_rules! with_dimension {
    ($dimension:expr, $D:ident => $body:expr) => {
        match $dimension {
            ..=2 => {
                const $D: usize = 2;
                $body
            }
            3 => {
                const $D: usize = 3;
                $body
            }
            _ => {
                const $D: usize = 4;
                $body
            }
        }
    };
}
pub(crate) use with_dimension;

/// A lattice point and a number that names it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Item<const D: usize> {
    pub point: [f64; D],
    pub id: u32,
}

/// The bounding box and the smallest id of some items.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bounds<const D: usize> {
    pub low: [f64; D],
    pub high: [f64; D],
    pub first_id: u32,
}

impl<const D: usize> Bounds<D> {
    const EMPTY: Self =
        Self { low: [f64::INFINITY; D], high: [f64::NEG_INFINITY; D], first_id: u32::MAX };

    pub fn of(items: &[Item<D>]) -> Self {
        items.iter().fold(Self::EMPTY, |bounds, item| Self {
            low: std::array::from_fn(|axis| min(bounds.low[axis], item.point[axis])),
            high: std::array::from_fn(|axis| max(bounds.high[axis], item.point[axis])),
            first_id: bounds.first_id.min(item.id),
        })
    }

    pub fn sides(&self) -> [f64; D] {
        std::array::from_fn(|axis| self.high[axis] - self.low[axis])
    }

    /// The squared distance from `point` to the farthest corner.
    #[inline]
    fn farthest2(&self, point: &[f64; D]) -> f64 {
        let reach = |axis: usize| max(point[axis] - self.low[axis], self.high[axis] - point[axis]);
        (0..D).map(|axis| reach(axis).powi(2)).sum()
    }

    /// The squared distance from `point` to the box.
    #[inline]
    pub fn distance2(&self, point: &[f64; D]) -> f64 {
        distance2(
            point,
            &std::array::from_fn(|axis| max(self.low[axis], min(self.high[axis], point[axis]))),
        )
    }
}

/// How many items each leaf holds, in a tree or in one branch of it.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Shape {
    depth: u32,
    /// The items and the depth of the whole tree.
    whole: (u64, u32),
    /// The fraction of an item that the leaves before the branch left over.
    remainder: u64,
}

impl Shape {
    /// That of a whole tree of `count` items.
    pub fn new(count: usize) -> Self {
        let depth = count.div_ceil(LEAF_SIZE).next_power_of_two().ilog2();
        Self { depth, whole: (count as u64, depth), remainder: 0 }
    }

    /// That of the branch of a whole tree that has so many `leaves`, from its leaf `first` on.
    pub fn branch(self, first: usize, leaves: usize) -> Self {
        let remainder = (first as u64).wrapping_mul(self.whole.0) % (1 << self.whole.1);
        Self { depth: leaves.ilog2(), remainder, ..self }
    }

    pub fn leaves(&self) -> usize {
        1 << self.depth
    }

    /// The number of items in the leaves before this one.
    #[inline]
    pub fn start(&self, leaf: usize) -> usize {
        ((leaf as u64 * self.whole.0 + self.remainder) >> self.whole.1) as usize
    }

    #[inline]
    fn leaf_of(&self, position: usize) -> usize {
        ((((position as u64 + 1) << self.whole.1) - 1 - self.remainder) / self.whole.0) as usize
    }
}

/// A balanced k-d tree whose shape depends only on the points, not on their order.
#[derive(Debug, Clone)]
pub(crate) struct Tree<const D: usize> {
    /// The items, leaf by leaf.
    pub items: Vec<Item<D>>,
    /// The bounds of each node. Entry 0 is unused.
    pub nodes: Vec<Bounds<D>>,
    shape: Shape,
}

impl<const D: usize> Tree<D> {
    /// Builds a tree in which items at one point are ranked by id.
    pub fn new(items: Vec<Item<D>>) -> Self {
        Self::with_ties(Shape::new(items.len()), items, |a, b| a.cmp(&b))
    }

    /// Builds a tree in which `tie` ranks the ids of items at one point.
    pub fn with_ties(
        shape: Shape,
        mut items: Vec<Item<D>>,
        tie: impl Fn(u32, u32) -> Ordering + Sync,
    ) -> Self {
        split(&mut items, 0..shape.leaves(), &|leaf| shape.start(leaf), &tie);
        Self::arranged(shape, items)
    }

    /// The tree whose `items` these are.
    pub fn arranged(shape: Shape, items: Vec<Item<D>>) -> Self {
        let leaves = shape.leaves();
        let mut tree = Self { items, nodes: vec![Bounds::EMPTY; 2 * leaves], shape };
        for node in tree.leaves() {
            tree.nodes[node] = Bounds::of(&tree.items[tree.span(node)]);
        }
        for node in (ROOT..leaves).rev() {
            let (left, right) = (tree.nodes[2 * node], tree.nodes[2 * node + 1]);
            tree.nodes[node] = Bounds {
                low: std::array::from_fn(|axis| min(left.low[axis], right.low[axis])),
                high: std::array::from_fn(|axis| max(left.high[axis], right.high[axis])),
                first_id: left.first_id.min(right.first_id),
            };
        }
        tree
    }

    /// The nodes that are leaves.
    #[inline]
    pub fn leaves(&self) -> Range<usize> {
        self.shape.leaves()..2 * self.shape.leaves()
    }

    #[inline]
    pub fn is_leaf(&self, node: usize) -> bool {
        node >= self.shape.leaves()
    }

    /// The positions in `items` that a leaf holds.
    #[inline]
    pub fn span(&self, leaf: usize) -> Range<usize> {
        let index = leaf - self.shape.leaves();
        self.shape.start(index)..self.shape.start(index + 1)
    }

    /// The number of items under `node` that are nearer to `point` than a squared distance. The
    /// count may stop once it is `enough`.
    pub fn count_within(&self, node: usize, point: &[f64; D], reach2: f64, enough: usize) -> usize {
        let bounds = &self.nodes[node];
        if bounds.distance2(point) >= reach2 {
            return 0;
        }
        if bounds.farthest2(point) < reach2 {
            let height = self.shape.depth - node.ilog2();
            return self.span(((node + 1) << height) - 1).end - self.span(node << height).start;
        }
        if self.is_leaf(node) {
            let items = self.items[self.span(node)].iter();
            return items.filter(|item| distance2(point, &item.point) < reach2).count();
        }
        let distance = |child: usize| self.nodes[child].distance2(point);
        let nearer = 2 * node + usize::from(distance(2 * node + 1) < distance(2 * node));
        match self.count_within(nearer, point, reach2, enough) {
            count if count >= enough => count,
            count => count + self.count_within(nearer ^ 1, point, reach2, enough - count),
        }
    }

    /// The leaf that holds a position in `items`.
    #[inline]
    pub fn leaf_of(&self, position: usize) -> usize {
        self.shape.leaves() + self.shape.leaf_of(position)
    }
}

/// Deals `items` to `leaves` by halving them across their longest side.
pub(crate) fn split<const D: usize>(
    items: &mut [Item<D>],
    leaves: Range<usize>,
    start: &(impl Fn(usize) -> usize + Sync),
    tie: &(impl Fn(u32, u32) -> Ordering + Sync),
) {
    if leaves.len() == 1 {
        return;
    }
    let axis = longest(&Bounds::of(items).sides());
    let middle = leaves.start + leaves.len() / 2;
    let (count, left_count) = (items.len(), start(middle) - start(leaves.start));
    // Lattice coordinates are not negative, so their bits sort as they do.
    let bits = |item: &Item<D>| item.point[axis].to_bits();
    let cut = bits(items.select_nth_unstable_by_key(left_count, bits).1);
    settle_ties(items, left_count, |item| bits(item) == cut, |a, b| compare(a, b, tie));

    let (left, right) = items.split_at_mut(left_count);
    let mut split_left = || split(left, leaves.start..middle, start, tie);
    let mut split_right = || split(right, middle..leaves.end, start, tie);
    if count >= PARALLEL_SIZE {
        rayon::join(split_left, split_right);
    } else {
        split_left();
        split_right();
    }
}

/// Ranks the items that lie on the cut at position `middle`, so that chance does not decide their
/// side.
fn settle_ties<T>(
    items: &mut [T],
    middle: usize,
    on_cut: impl Fn(&T) -> bool,
    rank: impl Fn(&T, &T) -> Ordering,
) {
    let (mut start, mut end) = (middle, middle);
    for position in (0..middle).rev() {
        if on_cut(&items[position]) {
            start -= 1;
            items.swap(position, start);
        }
    }
    if start == middle {
        return;
    }
    for position in middle..items.len() {
        if on_cut(&items[position]) {
            items.swap(position, end);
            end += 1;
        }
    }
    items[start..end].select_nth_unstable_by(middle - start, rank);
}

/// Ranks items by their coordinates in turn, then by `tie`.
#[inline]
pub(crate) fn compare<const D: usize>(
    a: &Item<D>,
    b: &Item<D>,
    tie: impl Fn(u32, u32) -> Ordering,
) -> Ordering {
    a.point.map(f64::to_bits).cmp(&b.point.map(f64::to_bits)).then_with(|| tie(a.id, b.id))
}

/// The first of the longest sides.
pub(crate) fn longest(sides: &[f64]) -> usize {
    (1..sides.len()).fold(0, |best, axis| if sides[axis] > sides[best] { axis } else { best })
}

#[inline]
pub(crate) fn distance2<const D: usize>(a: &[f64; D], b: &[f64; D]) -> f64 {
    (0..D).map(|axis| (a[axis] - b[axis]) * (a[axis] - b[axis])).sum()
}

/// Unlike `f64::min`, one instruction, since it need not care for NaN.
#[inline]
pub(crate) fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline]
fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
