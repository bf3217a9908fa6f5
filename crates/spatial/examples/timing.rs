//! Times each operation on every layout. Arguments: the number of sites, and optionally one layout.

#[path = "../tests/spatial/layouts.rs"]
mod layouts;

use std::hint::black_box;
use std::time::Instant;

use farmer_spatial::{Neighbours, Partition, SiteIndex, max_min_order};

const NEIGHBOURS: usize = 30;
const TARGETS: usize = 2000;

fn milliseconds<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (black_box(work()), start.elapsed().as_secs_f64() * 1e3)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let n: usize = arguments.next().map_or(Ok(20_000), |text| text.parse())?;
    let only = arguments.next();
    println!("layout     order ms  earlier ms   k-d ms  index ms  nearest µs  surrounding µs");
    for (name, sites) in layouts::all(n, 1) {
        if only.as_ref().is_some_and(|only| only != name) {
            continue;
        }
        let (order, ordering) = milliseconds(|| max_min_order(&sites));
        let (_, earlier) = milliseconds(|| Neighbours::earlier(&sites, &order, NEIGHBOURS));
        let blocks = sites.locations().len().div_ceil(250);
        let (partition, kd) = milliseconds(|| Partition::kd(&sites, blocks));
        partition?;
        let (index, indexing) = milliseconds(|| SiteIndex::new(&sites));
        let targets = match name {
            "globe" => layouts::globe(TARGETS, 2).points().to_owned(),
            _ => layouts::draw::<4>(TARGETS, 2, |_, point| point),
        };
        let [nearest, surrounding] = [SiteIndex::nearest, SiteIndex::surrounding].map(|query| {
            let mut rows = Vec::new();
            let points = targets.as_slice().unwrap_or_default().chunks(targets.ncols());
            let run = |point: &[f64]| query(&index, &point[..sites.dimension()], NEIGHBOURS, &mut rows);
            milliseconds(|| points.for_each(run)).1 * 1e3 / TARGETS as f64
        });
        println!(
            "{name:9}{ordering:10.1}{earlier:12.1}{kd:9.1}{indexing:10.1}{nearest:12.1}{surrounding:16.1}"
        );
    }
    Ok(())
}
