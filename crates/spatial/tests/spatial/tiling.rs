use farmer_spatial::tiling::Tiling;
use farmer_spatial::{Extent, Partition, Sites, max_min_gaps};

use crate::layouts;

/// Settles a tiling among three holders, and checks its blocks against those of all the sites together.
fn assert_reproduces(name: &str, sites: &Sites, make: impl Fn(&Extent, usize) -> Tiling, whole: &Partition) {
    let locations = sites.locations();
    let share = |k: usize| locations.sites().select(&(k..locations.len()).step_by(3).collect::<Vec<_>>());
    let shares = [0, 1, 2].map(share);
    let mut tiling = make(&shares.iter().map(Extent::of).reduce(Extent::merge).unwrap(), locations.len());
    while !tiling.is_settled() {
        tiling.advance(shares.iter().map(|share| tiling.probe(share)).collect());
    }
    assert!(tiling.tiles() >= whole.len().min(4), "{name}");

    let (mut outlines, mut covered) = (vec![], 0);
    for tile in 0..tiling.tiles() {
        let rows: Vec<usize> =
            (0..sites.len()).filter(|&row| tiling.tile_of(sites.point(row)) == tile).collect();
        let (partition, outline) = tiling.partition(tile, &sites.select(&rows));
        for (k, &block) in outline.numbers().iter().enumerate() {
            let own: Vec<usize> = partition.rows(k).iter().map(|&row| rows[row]).collect();
            assert_eq!(own, whole.rows(block), "{name}, block {block}");
            covered += own.len();
        }
        outlines.push(outline);
    }
    let joined = tiling.join(&outlines);
    assert_eq!(covered, sites.len(), "{name}");
    assert_eq!(joined.neighbours(), whole.neighbours(), "{name}");
    assert_eq!(joined.centroids(), whole.centroids(), "{name}");
}

#[test]
fn tiles_hold_the_blocks_of_one_process() {
    for (seed, n) in [(1, 9000), (2, 900), (3, 40)] {
        for (name, sites) in layouts::all(n, seed) {
            for blocks in [1, 2, 7, 64, 333].map(|blocks| sites.locations().len().min(blocks)) {
                let make = |extent: &Extent, locations| Tiling::kd(extent, locations, blocks, 6).unwrap();
                assert_reproduces(name, &sites, make, &Partition::kd(&sites, blocks).unwrap());
            }
            let shape = [11, if sites.dimension() == 1 { 1 } else { 7 }];
            let whole = Partition::grid(&sites, shape[0], shape[1]).unwrap().merge_small(&sites, 20);
            assert_reproduces(name, &sites, |extent, _| Tiling::grid(extent, shape, 20, 6).unwrap(), &whole);
        }
    }
}

#[test]
fn a_gap_is_the_distance_to_the_nearest_earlier_site() {
    for (name, sites) in layouts::all(200, 4) {
        let order = max_min_gaps(&sites);
        for (rank, &(row, gap)) in order.iter().enumerate().skip(1) {
            let nearest =
                order[..rank].iter().map(|&(other, _)| sites.distance(row, other)).fold(f64::MAX, f64::min);
            assert!((gap - nearest).abs() < 1e-7 * sites.diameter(), "{name}, rank {rank}");
        }
    }
}
