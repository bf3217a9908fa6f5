//! The size of the leave-one-out errors, region by region.

use colorous::VIRIDIS;
use farmer::internal::AreaErrors;
use farmer::spatial::SiteIndex;
use farmer::{Model, Result};
use ndarray::Axis;

use crate::Figure;
use crate::colour::{CLEAR, Colours};
use crate::maps::Atlas;
use crate::plot::{BLUE, HALF, INK, ORANGE, Plot, extent};

/// The ends of the map's scale. They are fixed, so that two pages can be compared.
const ENDS: [f64; 2] = [0.5, 1.5];
const Z: f64 = 1.96;

/// How the standardised errors of one region came out.
struct Region {
    count: f64,
    root_mean_square: f64,
    coverage: f64,
}

impl Region {
    fn new(errors: &[f64], members: &[usize]) -> Self {
        let count = members.len() as f64;
        let mean = |of: fn(f64) -> f64| members.iter().map(|&k| of(errors[k])).sum::<f64>() / count;
        let root_mean_square = mean(|error| error * error).sqrt();
        Self { count, root_mean_square, coverage: mean(|error| f64::from(error.abs() < Z)) }
    }
}

/// A chart of the regions, and with an `atlas` their map. Data too few for two regions have neither.
pub(crate) fn figures(model: &Model, atlas: Option<&Atlas>) -> Result<Vec<Figure>> {
    let surface = model.surface();
    let mut parts = vec![(
        surface,
        "",
        if surface.presence.is_some() { " of the positive values" } else { "" },
    )];
    parts.extend(surface.presence.as_deref().map(|own| (own, "presence-", " of presence")));

    let mut figures = vec![];
    for (surface, prefix, of_part) in parts {
        let found = surface.errors_by_area(model.options().seed)?;
        let regions: Vec<Region> =
            found.areas.iter().map(|area| Region::new(&found.errors, &area.members)).collect();
        if regions.len() < 2 {
            continue;
        }
        figures.push(chart(&regions, format!("{prefix}calibration"), of_part));
        if let Some(atlas) = atlas {
            figures.push(atlas.calibration(
                &found,
                &regions,
                format!("{prefix}calibration-map"),
            )?);
        }
    }
    Ok(figures)
}

fn chart(regions: &[Region], name: String, of_part: &str) -> Figure {
    let mut sorted: Vec<&Region> = regions.iter().collect();
    sorted.sort_by(|a, b| a.root_mean_square.total_cmp(&b.root_mean_square));
    let sizes = || sorted.iter().map(|own| own.root_mean_square);
    let ends = [0.5, regions.len() as f64 + 0.5];
    let mut plot = Plot::chart([ends, extent(sizes().chain(ENDS), 0.05)]);

    // The root mean square of n standard normal errors has the variance 1/2n.
    let chance = |own: &Region| [-Z, Z].map(|z| 1.0 + z / (2.0 * own.count).sqrt());
    let bars: Vec<_> = (1..)
        .zip(&sorted)
        .map(|(k, own)| chance(own).map(|y| plot.place(f64::from(k), y)))
        .collect();
    plot.lines(bars, "#d5dde6", r#"stroke-width="12""#);
    plot.lines([ends.map(|x| plot.place(x, 1.0))], ORANGE, r#"stroke-width="1.5""#);
    let dots: Vec<_> = (1..).zip(sizes()).map(|(k, size)| plot.place(f64::from(k), size)).collect();
    plot.dots(dots, BLUE, 7.0, 1.0);
    plot.axes("regions, in order of their errors", Some("root mean square"));

    let span = |values: Vec<f64>| {
        [f64::min, f64::max].map(|pick| values.iter().copied().fold(f64::NAN, pick))
    };
    let [least, most] = span(sizes().collect());
    let [lowest, highest] = span(regions.iter().map(|own| 100.0 * own.coverage).collect());
    let caption = format!(
        "The root mean square of the standardised leave-one-out errors{of_part} in {} regions is \
         from {least:.2} to {most:.2}, and 95% intervals cover from {lowest:.1}% to {highest:.1}%. \
         Above 1 they are too short. Chance alone would leave most points in the grey bars.",
        regions.len()
    );
    plot.figure(name, caption)
}

impl Atlas<'_> {
    fn calibration(&self, found: &AreaErrors, regions: &[Region], name: String) -> Result<Figure> {
        let mut sizes = vec![0.0; found.errors.len()];
        for (area, region) in found.areas.iter().zip(regions) {
            area.members.iter().for_each(|&member| sizes[member] = region.root_mean_square);
        }
        let index = SiteIndex::new(&self.in_frame(&found.coordinates)?);
        let colours = Colours::new(VIRIDIS, ENDS, 0.0);
        let shade = |site: usize, distance: f64| {
            if distance >= self.reach() {
                return CLEAR;
            }
            let mut nearest = vec![];
            index.nearest(self.sites.point(site), 1, &mut nearest);
            colours.index(sizes[nearest[0] as usize])
        };
        let mut plot = self.frame(HALF);
        self.paint(3, false, shade).draw(&mut plot, &colours);

        for (area, region) in found.areas.iter().zip(regions) {
            // A median stays among the sites of a region that lies across the edge of the map.
            let median = |axis: usize| {
                let mut values =
                    found.coordinates.column(axis).select(Axis(0), &area.members).to_vec();
                *values.select_nth_unstable_by(area.members.len() / 2, f64::total_cmp).1
            };
            let [x, y] = plot.place(median(0), median(1));
            plot.add(&format!(
                r#"<text x="{x:.1}" y="{y:.1}" dy="3" text-anchor="middle" font-size="9" fill="{INK}" stroke="white" stroke-width="2.5" paint-order="stroke">{:.2}</text>"#,
                region.root_mean_square
            ));
        }
        let caption = "The same regions on the map, each with its root mean square.".into();
        Ok(self.finish(plot, &colours, "root mean square", name, caption))
    }
}
