//! The blocks' intervals for one parameter, against the estimates from all of them.

use farmer::{Estimate, Fit};

use crate::Figure;
use crate::plot::{BLUE, HALF, INK, ORANGE, Plot, extent};

const MOST_PARAMETERS: usize = 24;
const MOST_BLOCKS: usize = 100;

/// The parameters that get figures: all, or else the first coefficients and those of the
/// covariance.
pub(crate) fn shown(fit: &Fit) -> Vec<usize> {
    let (all, q) = (fit.names.len(), fit.coefficient_count());
    (0..q.min(MOST_PARAMETERS.saturating_sub(all.saturating_sub(q)))).chain(q..all).collect()
}

/// Each pooled block that identifies parameter j, with its lower end, estimate and upper end.
pub(crate) fn intervals(fit: &Fit, j: usize) -> Vec<(usize, [f64; 3])> {
    let interval = |(k, block): (usize, &farmer::Block)| {
        let found = Estimate::from_summary(&fit.names, &block.summary().ok()?)
            .ok()?
            .parameters
            .swap_remove(j);
        Some((k, [found.lower?, found.estimate?, found.upper?]))
    };
    fit.blocks
        .iter()
        .enumerate()
        .filter(|(_, block)| block.is_pooled())
        .filter_map(interval)
        .collect()
}

pub(crate) fn figure(fit: &Fit, j: usize) -> Option<Figure> {
    let mut all: Vec<[f64; 3]> =
        intervals(fit, j).into_iter().map(|(_, interval)| interval).collect();
    all.sort_by(|a, b| a[1].total_cmp(&b[1]));
    let count = all.len().min(MOST_BLOCKS);
    let blocks: Vec<[f64; 3]> =
        (0..count).map(|k| all[(2 * k + 1) * all.len() / (2 * count)]).collect();
    let pooled = ["bar", "fem", "rem", "joint"].into_iter().filter_map(|name| {
        let found = fit.estimates.get(name)?.parameters.get(j)?;
        Some((name, [found.lower?, found.estimate?, found.upper?]))
    });
    let pooled: Vec<_> = pooled.collect();
    // The frame has room for a usual interval about all but the most extreme estimates.
    let mut halves: Vec<f64> =
        blocks.iter().map(|[lower, _, upper]| (upper - lower) / 2.0).collect();
    halves.sort_by(f64::total_cmp);
    let (half, cut) = (*halves.get(count / 2)?, count / 30);
    let ends = [blocks[cut][1] - half, blocks[count - 1 - cut][1] + half];
    let range =
        extent(ends.into_iter().chain(pooled.iter().flat_map(|(_, interval)| *interval)), 0.04);

    let mut plot =
        Plot::new([HALF, 310.0], [52.0, 12.0], [HALF - 66.0, 252.0], [range, [0.0, 1.0]]);
    let (x, divide) = (plot.x, 258.0 - 16.0 * pooled.len() as f64);
    let height = |k: usize| divide - 4.0 - (k as f64 + 0.5) * (divide - 20.0) / count as f64;
    let bars = blocks
        .iter()
        .enumerate()
        .map(|(k, [lower, _, upper])| [lower, upper].map(|&end| [x.within(end), height(k)]));
    plot.lines(bars, "#9db8d6", r#"stroke-width="0.9""#);
    let inside = blocks
        .iter()
        .enumerate()
        .filter(|(_, interval)| (range[0]..=range[1]).contains(&interval[1]));
    plot.dots(
        inside.map(|(k, interval)| [x.at(interval[1]), height(k)]),
        BLUE,
        if count > 50 { 2.6 } else { 4.0 },
        1.0,
    );
    plot.lines([x.pixels.map(|end| [end, divide])], INK, r#"stroke-width="0.5""#);
    plot.text([x.pixels[0] - 10.0, divide / 2.0 + 6.0], "middle", true, "blocks");
    for (k, (name, [lower, estimate, upper])) in pooled.into_iter().enumerate() {
        let (y, recommended) = (divide + 11.0 + 16.0 * k as f64, name == fit.recommended);
        if recommended {
            plot.lines(
                [plot.y.pixels.map(|end| [x.at(estimate), end])],
                ORANGE,
                r#"stroke-dasharray="4 3""#,
            );
        }
        let colour = if recommended { ORANGE } else { INK };
        plot.lines([[lower, upper].map(|end| [x.at(end), y])], colour, r#"stroke-width="2""#);
        plot.dots([[x.at(estimate), y]], colour, 6.5, 1.0);
        plot.text([x.pixels[0] - 6.0, y + 4.5], "end", false, name);
    }
    plot.axes(&fit.names[j], None);
    let which = if count < all.len() {
        format!("{count} evenly ranked blocks of {}", all.len())
    } else {
        format!("{count} blocks")
    };
    let caption = format!(
        "95% intervals for {} in {which}, in order of their estimates. The dashed line is at {}.",
        fit.names[j], fit.recommended
    );
    Some(plot.figure(format!("forest-{}", j + 1), caption))
}
