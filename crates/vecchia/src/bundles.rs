//! Sites that pool their neighbours, and share one factorisation (Guinness 2018).
//!
//! A *bundle* has up to eight *targets*. Its *members* are those and all their neighbours, in the
//! order of the conditioning, and each target is conditioned on every member before it. That is
//! about twice the neighbours that it brought, for less work than it would need alone.

use farmer_linalg::lanes::WIDTH;
use farmer_spatial::Neighbours;

/// The bundles of one group of sites.
#[derive(Debug, Default)]
pub(crate) struct Bundles {
    /// The members of each, and then the places of its targets among them.
    values: Vec<u32>,
    /// How many members and targets each has.
    sizes: Vec<[u32; 2]>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Bundle<'a> {
    pub(crate) members: &'a [u32],
    /// The place of each target among the members.
    pub(crate) places: &'a [u32],
}

impl Bundles {
    /// The bundles from the earliest sites to the latest.
    pub(crate) fn iter(&self) -> impl Iterator<Item = Bundle<'_>> {
        let mut rest = &self.values[..];
        self.sizes.iter().map(move |&[members, targets]| {
            let (own, later) = rest.split_at((members + targets) as usize);
            rest = later;
            let (members, places) = own.split_at(members as usize);
            Bundle { members, places }
        })
    }
}

/// Makes the bundles of a conditioning.
pub(crate) struct Bundler<'a> {
    order: &'a [usize],
    ranks: Vec<u32>,
    neighbours: &'a Neighbours,
    /// How many of them each target brings, nearest first.
    brought: usize,
}

impl<'a> Bundler<'a> {
    pub(crate) fn new(order: &'a [usize], neighbours: &'a Neighbours, brought: usize) -> Self {
        Self { order, ranks: ranks(order), neighbours, brought }
    }

    /// The bundles of a group whose sites are [arranged](farmer_spatial::arrange_in_bundles).
    pub(crate) fn bundle(&self, arranged: &[u32]) -> Bundles {
        let mut bundles = Bundles::default();
        for targets in arranged.rchunks(WIDTH).rev() {
            self.add(targets, self.member_ranks(targets), &mut bundles);
        }
        bundles.values.shrink_to_fit();
        bundles
    }

    /// Adds one bundle, or its halves if they share so few members that they cost less apart.
    fn add(&self, targets: &[u32], ranks: Vec<u32>, bundles: &mut Bundles) {
        if targets.len() > 1 && ranks.len() > 3 * self.brought + WIDTH {
            let halves = <[&[u32]; 2]>::from(targets.split_at(targets.len() / 2));
            let own_ranks = halves.map(|half| self.member_ranks(half));
            if cost(own_ranks[0].len()) + cost(own_ranks[1].len()) < cost(ranks.len()) {
                for (half, ranks) in halves.into_iter().zip(own_ranks) {
                    self.add(half, ranks, bundles);
                }
                return;
            }
        }
        let place = |&target: &u32| ranks.partition_point(|&r| r < self.ranks[target as usize]);
        bundles.values.extend(ranks.iter().map(|&rank| self.order[rank as usize] as u32));
        bundles.values.extend(targets.iter().map(|target| place(target) as u32));
        bundles.sizes.push([ranks.len() as u32, targets.len() as u32]);
    }

    /// The ranks of these targets and their neighbours, in ascending order.
    fn member_ranks(&self, targets: &[u32]) -> Vec<u32> {
        // Most sites come several times. A small table of those last seen spares sorting them all.
        let mut seen = [u32::MAX; 512];
        let mut members = vec![0; targets.len() * (self.brought + 1)];
        let mut count = 0;
        for &target in targets {
            for &site in
                self.neighbours.of(target as usize).iter().take(self.brought).chain([&target])
            {
                members[count] = site;
                let slot = &mut seen[site as usize % seen.len()];
                count += usize::from(std::mem::replace(slot, site) != site);
            }
        }
        members.truncate(count);
        members.iter_mut().for_each(|member| *member = self.ranks[*member as usize]);
        members.sort_unstable();
        members.dedup();
        members
    }
}

/// The place of each site in an `order` of them all.
pub(crate) fn ranks(order: &[usize]) -> Vec<u32> {
    let mut ranks = vec![0; order.len()];
    for (rank, &site) in order.iter().enumerate() {
        ranks[site] = rank as u32;
    }
    ranks
}

/// The work of a bundle with so many members, in any unit: the factorisation, and then the kernels
/// and the solves.
fn cost(members: usize) -> usize {
    members.pow(2) * (members + 250)
}
