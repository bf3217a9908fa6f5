//! Finding close pairs by neighbour search, and the lags that suit some data.

use farmer_message::option;
use farmer_spatial::{SiteIndex, Sites};
use ndarray::Array2;
use rayon::prelude::*;

use crate::Error;

/// Lags that are equal on paper may differ by this much in floating point.
pub(crate) const SLACK: f64 = 1.0 + 1e-7;
/// More pairs than this would not fit in memory, and would add nothing.
const MOST_PAIRS: f64 = 5e8;

/// The distance between two sites, and their time lag.
pub(crate) fn separation(sites: &Sites, i: usize, j: usize) -> [f64; 2] {
    let (a, b, axes) = (sites.point(i), sites.point(j), sites.spatial_dimension());
    let distance = (0..axes).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt();
    [distance, sites.time_scale().map_or(0.0, |scale| (a[axes] - b[axes]).abs() / scale)]
}

/// The sites with a distance and a time lag both stretched to one, so that a close site is within √2.
pub(crate) fn stretched(sites: &Sites, [distance, lag]: [f64; 2]) -> Result<Sites, Error> {
    let (axes, least) = (sites.spatial_dimension(), 1e-7 * sites.diameter() + f64::MIN_POSITIVE);
    let units = [distance.max(least), (lag * sites.time_scale().unwrap_or(1.0)).max(least)];
    let point = |(i, axis): (usize, usize)| {
        (sites.point(i)[axis] - sites.point(0)[axis]) / units[usize::from(axis == axes)]
    };
    Sites::new(Array2::from_shape_fn((sites.len(), sites.dimension()), point))
        .map_err(|error| Error::Data(error.to_string()))
}

/// Each pair i < j within a distance and a time lag.
pub(crate) fn within(sites: &Sites, [distance, lag]: [f64; 2]) -> Result<Vec<[u32; 2]>, Error> {
    let stretched = stretched(sites, [distance, lag])?;
    let (index, radius) =
        (SiteIndex::new(&stretched), 1.001 * if lag > 0.0 { 2f64.sqrt() } else { 1.0 });
    let of_site = |(near, count): &mut (Vec<u32>, usize), i: usize| {
        let reaches = |near: &[u32]| {
            near.iter().filter(|&&j| stretched.distance(i, j as usize) <= radius).count()
        };
        loop {
            index.nearest(stretched.point(i), *count, near);
            let inside = reaches(near);
            *count = if inside == *count { 2 * inside } else { inside * 5 / 4 + 8 };
            if inside < near.len() || inside == sites.len() {
                break;
            }
        }
        let close = |&&j: &&u32| {
            let [h, u] = separation(sites, i, j as usize);
            j as usize > i && h <= distance * SLACK && u <= lag * SLACK
        };
        let mut pairs: Vec<[u32; 2]> = near.iter().filter(close).map(|&j| [i as u32, j]).collect();
        pairs.sort_unstable();
        pairs
    };
    let sample = (0..sites.len()).step_by(sites.len().div_ceil(50));
    let expected = sample.clone().map(|i| of_site(&mut (vec![], 16), i).len() as f64).sum::<f64>()
        / sample.len() as f64
        * sites.len() as f64;
    if expected > MOST_PAIRS {
        return Err(Error::Data(format!(
            "these lags make about {expected:.1e} pairs, which is too many; shorten {} or {}",
            option("pair_distance"),
            option("pair_lag")
        )));
    }
    Ok((0..sites.len()).into_par_iter().map_init(|| (vec![], 16), of_site).flatten_iter().collect())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

/// The median over the sites of the longest distance, and time lag, to their `count` nearest
/// neighbours.
pub(crate) fn reach_of(sites: &Sites, count: usize) -> [f64; 2] {
    let (index, mut near) = (SiteIndex::new(sites), vec![]);
    let reach = |i: usize| {
        index.nearest(sites.point(i), count + 1, &mut near);
        near.iter()
            .map(|&j| separation(sites, i, j as usize))
            .fold([0.0; 2], |[a, b]: [f64; 2], [h, u]| [a.max(h), b.max(u)])
    };
    let reaches: Vec<[f64; 2]> =
        (0..sites.len()).step_by(sites.len().div_ceil(500)).map(reach).collect();
    [0, 1].map(|axis| median(reaches.iter().map(|reach| reach[axis]).collect()))
}

/// Lags that give each location a few dozen partners, at enough separations to tell the nugget from
/// the range.
pub(crate) fn usual_lags(sites: &Sites) -> [f64; 2] {
    lags_to(sites, 40, 12)
}

/// Distant triples far outnumber close ones and say less, so their lags are shorter.
pub(crate) fn lags_of_triples(sites: &Sites) -> [f64; 2] {
    lags_to(sites, 15, 4)
}

/// Lags that reach so many `neighbours` of a site. Where places are visited again, they reach so
/// many `other_places` and two steps of time.
fn lags_to(sites: &Sites, neighbours: usize, other_places: usize) -> [f64; 2] {
    let places = sites.places().locations();
    if sites.time_scale().is_none() || 2 * places.len() > sites.len() {
        return reach_of(sites, neighbours);
    }
    let steps = (0..places.len())
        .step_by(places.len().div_ceil(500))
        .flat_map(|place| places.rows(place).windows(2));
    [
        reach_of(places.sites(), other_places)[0],
        2.0 * median(steps.map(|pair| separation(sites, pair[0], pair[1])[1]).collect()),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_looking_at_all_pairs_does() {
        let point = |(i, axis): (usize, usize)| {
            [
                ((i % 40) as f64).sin(),
                ((i % 40 * 7) as f64).cos(),
                0.1 * (i / 40 * (1 + i % 2)) as f64,
            ][axis]
        };
        let sites = Sites::new(Array2::from_shape_fn((400, 3), point)).unwrap().timed(0.1);
        for lags in [[0.5, 2.0], [0.0, 3.0], [0.7, 0.0], [9.0, 99.0]] {
            let close = |&[i, j]: &[u32; 2]| {
                separation(&sites, i as usize, j as usize)
                    .iter()
                    .zip(lags)
                    .all(|(own, most)| *own <= most + 1e-9)
            };
            let expected: Vec<_> =
                (0..400).flat_map(|i| (i + 1..400).map(move |j| [i, j])).filter(close).collect();
            assert!(!expected.is_empty() && within(&sites, lags).unwrap() == expected, "{lags:?}");
        }
    }
}
