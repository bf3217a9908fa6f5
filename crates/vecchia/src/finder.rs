//! The observations from which a target is predicted: its neighbours in each metric of the model.

use std::borrow::Cow;

use farmer_covariance::{Covariance, Metric};
use farmer_spatial::{Neighbours, SiteIndex, Sites, max_min_order};

pub(crate) struct Finder {
    /// That of the sites as they are.
    pub(crate) index: SiteIndex,
    /// Each metric has an index of its own, unless it does nothing.
    metrics: Vec<(Metric, Option<SiteIndex>)>,
}

/// Some targets in each metric, with the index of that.
pub(crate) struct Search<'a>(Vec<(&'a SiteIndex, Cow<'a, Sites>)>);

/// Some targets that share their neighbours, the `members`.
pub(crate) struct Shared {
    pub(crate) targets: Vec<u32>,
    pub(crate) members: Vec<u32>,
}

impl Finder {
    pub(crate) fn new(sites: &Sites, covariance: &Covariance) -> Self {
        let with_index = |metric: Metric| {
            (metric, (metric != Metric::default()).then(|| SiteIndex::new(&metric.apply(sites))))
        };
        let metrics = covariance.metrics(sites).into_iter().map(with_index).collect();
        Self { index: SiteIndex::new(sites), metrics }
    }

    pub(crate) fn search<'a>(&'a self, targets: &'a Sites) -> Search<'a> {
        let each = self.metrics.iter();
        Search(
            each.map(|(metric, own)| (own.as_ref().unwrap_or(&self.index), metric.apply(targets)))
                .collect(),
        )
    }
}

impl Search<'_> {
    /// Sets `rows` to the sites that [surround](SiteIndex::surrounding) a target, so many in each
    /// metric.
    pub(crate) fn surrounding(&self, target: usize, count: usize, rows: &mut Vec<u32>) {
        self.unite(rows, |index, targets, own| {
            index.surrounding(targets.point(target), count, own)
        });
    }

    /// The same with the nearest sites.
    pub(crate) fn nearest(&self, target: usize, count: usize, rows: &mut Vec<u32>) {
        self.unite(rows, |index, targets, own| index.nearest(targets.point(target), count, own));
    }

    fn unite(&self, rows: &mut Vec<u32>, find: impl Fn(&SiteIndex, &Sites, &mut Vec<u32>)) {
        find(self.0[0].0, &self.0[0].1, rows);
        for (index, targets) in &self.0[1..] {
            let mut more = vec![];
            find(index, targets, &mut more);
            extend_distinct(rows, &more);
        }
    }

    /// The targets in groups that share a [cell](SiteIndex::cells) in every metric, with the members
    /// of all those cells.
    pub(crate) fn cells(&self, count: usize) -> Vec<Shared> {
        let (index, targets) = &self.0[0];
        let first = index.cells(targets, count).into_iter();
        let mut groups: Vec<Shared> =
            first.map(|cell| Shared { targets: cell.targets, members: cell.members }).collect();
        for (index, targets) in &self.0[1..] {
            let cells = index.cells(targets, count);
            let mut cell_of = vec![0; targets.len()];
            for (k, cell) in cells.iter().enumerate() {
                cell.targets.iter().for_each(|&target| cell_of[target as usize] = k);
            }
            let cell_of = |target: &u32| cell_of[*target as usize];
            let mut parts = vec![];
            for mut group in groups {
                group.targets.sort_by_key(cell_of);
                for targets in group.targets.chunk_by(|a, b| cell_of(a) == cell_of(b)) {
                    let mut members = group.members.clone();
                    extend_distinct(&mut members, &cells[cell_of(&targets[0])].members);
                    parts.push(Shared { targets: targets.to_vec(), members });
                }
            }
            groups = parts;
        }
        groups
    }

    /// The targets in max-min order, and so many earlier ones for each.
    pub(crate) fn among_targets(&self, count: usize) -> (Vec<usize>, Neighbours) {
        let order = max_min_order(&self.0[0].1);
        let earlier = self.0.iter().map(|(_, targets)| Neighbours::earlier(targets, &order, count));
        let earlier = Neighbours::interleaved(earlier.collect());
        (order, earlier)
    }
}

fn extend_distinct(rows: &mut Vec<u32>, more: &[u32]) {
    rows.extend(more);
    rows.sort_unstable();
    rows.dedup();
}
