//! The frame that all maps share, and the maps of the data and of the blocks.

use colorous::VIRIDIS;
use farmer::internal::Interpolation;
use farmer::spatial::{SiteIndex, Sites};
use farmer::{Model, Result};
use ndarray::Array2;
use rayon::prelude::*;

use crate::Figure;
use crate::colour::{BORDER, CLEAR, Colours};
use crate::plot::{FULL, HALF, INK, Plot, extent};
use crate::raster::Raster;

/// The cells of the map of the data.
const FINE_CELLS: f64 = 700_000.0;
/// Up to this many locations are drawn as circles, and more as a picture.
const MOST_CIRCLES: usize = 3000;

pub(crate) struct Atlas<'a> {
    pub(crate) model: &'a Model,
    coordinates: Array2<f64>,
    pub(crate) bounds: [[f64; 2]; 2],
    /// The frame's height over its width.
    pub(crate) aspect: f64,
    /// The locations in a frame one unit wide, with the origin at its top left, and their usual
    /// spacing there. With time, they are the distinct places.
    pub(crate) sites: Sites,
    pub(crate) index: SiteIndex,
    spacing: f64,
    /// The location nearest to each cell of the fine picture, and its distance.
    nearest: Vec<(usize, f64)>,
}

impl<'a> Atlas<'a> {
    /// `None` unless there are two coordinates.
    pub(crate) fn new(model: &'a Model) -> Result<Option<Self>> {
        let coordinates = model.coordinates();
        if model.options().coords.len() != 2 {
            return Ok(None);
        }
        let mut bounds = [0, 1].map(|axis| extent(coordinates.column(axis).iter().copied(), 0.02));
        let squeeze = if model.fit().lonlat {
            bounds[1][0].midpoint(bounds[1][1]).to_radians().cos().max(0.2)
        } else {
            1.0
        };
        let length = |bounds: &[[f64; 2]; 2], axis: usize| {
            (bounds[axis][1] - bounds[axis][0]) * [squeeze, 1.0][axis]
        };
        // Sites along a line still get a frame that can be seen, at the same scale in both
        // directions.
        for axis in 0..2 {
            let more = (length(&bounds, 1 - axis) / 4.0 - length(&bounds, axis)).max(0.0)
                / [squeeze, 1.0][axis]
                / 2.0;
            bounds[axis] = [bounds[axis][0] - more, bounds[axis][1] + more];
        }
        if model.fit().lonlat {
            bounds = [
                bounds[0].map(|lon| lon.clamp(-360.0, 360.0)),
                bounds[1].map(|lat| lat.clamp(-90.0, 90.0)),
            ];
        }
        let aspect = length(&bounds, 1) / length(&bounds, 0);
        let mut sites = in_frame(&coordinates, bounds, aspect)?;
        if model.options().time.is_some() {
            sites = sites.locations().sites().clone();
        }
        let (index, mut found) = (SiteIndex::new(&sites), vec![]);
        let gap = |i: usize| {
            index.nearest(sites.point(i), 2, &mut found);
            found.iter().map(|&other| sites.distance(i, other as usize)).fold(0.0, f64::max)
        };
        let mut gaps: Vec<f64> =
            (0..sites.len()).step_by(sites.len().div_ceil(2000)).map(gap).collect();
        gaps.sort_unstable_by(f64::total_cmp);
        let mut atlas = Self {
            model,
            coordinates,
            bounds,
            aspect,
            sites,
            index,
            spacing: gaps[gaps.len() / 2],
            nearest: vec![],
        };
        atlas.nearest = atlas.nearest_to(atlas.shape(FINE_CELLS));
        Ok(Some(atlas))
    }

    /// Other `coordinates`, placed as the [locations](Self::sites) are.
    pub(crate) fn in_frame(&self, coordinates: &Array2<f64>) -> Result<Sites> {
        in_frame(coordinates, self.bounds, self.aspect)
    }

    pub(crate) fn shape(&self, cells: f64) -> [usize; 2] {
        [cells / self.aspect, cells * self.aspect].map(|square| (square.sqrt() as usize).max(1))
    }

    pub(crate) fn centre(&self, [columns, rows]: [usize; 2], cell: usize) -> [f64; 2] {
        [
            ((cell % columns) as f64 + 0.5) / columns as f64,
            ((cell / columns) as f64 + 0.5) / rows as f64 * self.aspect,
        ]
    }

    fn nearest_to(&self, shape: [usize; 2]) -> Vec<(usize, f64)> {
        let nearest = |found: &mut Vec<u32>, cell: usize| {
            let centre = self.centre(shape, cell);
            self.index.nearest(&centre, 1, found);
            let point = self.sites.point(found[0] as usize);
            (found[0] as usize, (point[0] - centre[0]).hypot(point[1] - centre[1]))
        };
        (0..shape[0] * shape[1]).into_par_iter().map_init(Vec::new, nearest).collect()
    }

    /// How far from the data a block is still drawn.
    pub(crate) fn reach(&self) -> f64 {
        (3.0 * self.spacing).max(0.012)
    }

    pub(crate) fn frame(&self, width: f64) -> Plot {
        let (tallest, left) = if width == FULL { (540.0, 62.0) } else { (252.0, 52.0) };
        let inner = (width - left - 106.0).min(tallest / self.aspect);
        let (height, spare) = ((inner * self.aspect).max(120.0), width - left - 106.0 - inner);
        let top = 12.0 + (if width == FULL { height } else { tallest } - inner * self.aspect) / 2.0;
        Plot::new(
            [width, if width == FULL { height } else { tallest } + 58.0],
            [left + spare / 2.0, top],
            [inner, inner * self.aspect],
            self.bounds,
        )
    }

    pub(crate) fn finish(
        &self,
        mut plot: Plot,
        colours: &Colours,
        legend: &str,
        name: String,
        caption: String,
    ) -> Figure {
        let coords = &self.model.options().coords;
        plot.axes(&coords[0], Some(&coords[1]));
        colours.legend(&mut plot, legend);
        plot.figure(name, caption)
    }

    /// A picture of every `stride`-th fine cell, with lines between the blocks if `bordered`.
    pub(crate) fn paint(
        &self,
        stride: usize,
        bordered: bool,
        shade: impl Fn(usize, f64) -> u8,
    ) -> Raster {
        let fine = self.shape(FINE_CELLS);
        let shape = fine.map(|count| count.div_ceil(stride));
        let at = |column: usize, row: usize| {
            self.nearest
                [(row * stride).min(fine[1] - 1) * fine[0] + (column * stride).min(fine[0] - 1)]
        };
        let thickness = if stride == 1 && self.model.fit().blocks.len() <= 200 { 2 } else { 1 };
        let pixel = |cell: usize| {
            let (column, row) = (cell % shape[0], cell / shape[0]);
            let (site, distance) = at(column, row);
            let differs =
                |(other, _): (usize, f64)| self.model.block_of(other) != self.model.block_of(site);
            let border = bordered
                && distance < self.reach()
                && (1..=thickness)
                    .any(|k| differs(at(column + k, row)) || differs(at(column, row + k)));
            if border { BORDER } else { shade(site, distance) }
        };
        Raster { shape, pixels: (0..shape[0] * shape[1]).map(pixel).collect() }
    }

    /// The number of blocks on the map. Those of a hurdle are the blocks of presence.
    fn blocks(&self) -> usize {
        let locations = 0..self.model.observed().len();
        locations.filter_map(|own| self.model.block_of(own)).max().map_or(0, |last| last + 1)
    }

    /// What is mapped, for a legend.
    pub(crate) fn quantity(&self) -> String {
        let surface = self.model.surface();
        match (surface.scale().data_model(), surface.interpolation()) {
            (Some(family), Interpolation::Kriging) => family.words().mean.into(),
            _ => surface.coding.design.formula().response_name(),
        }
    }

    pub(crate) fn data(&self) -> Figure {
        let (observed, blocks, mut plot) = (self.model.observed(), self.blocks(), self.frame(FULL));
        let (colours, circles) = (
            Colours::new(VIRIDIS, observed.iter().copied(), 0.003),
            observed.len() <= MOST_CIRCLES,
        );
        let radius = if circles { 0.0 } else { (0.75 * self.spacing).max(0.0032) };
        let shade = |site: usize, distance: f64| {
            if distance < radius { colours.index(observed[site]) } else { CLEAR }
        };
        self.paint(1, true, shade).draw(&mut plot, &colours);
        let size = (90.0 / (observed.len() as f64).sqrt()).clamp(2.5, 5.0);
        for (point, &value) in self.coordinates.outer_iter().zip(observed).filter(|_| circles) {
            let ([x, y], fill) =
                (plot.place(point[0], point[1]), colours.css(colours.index(value)));
            plot.add(&format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{size:.1}" fill="{fill}" stroke="{INK}" stroke-width="0.4"/>"#));
        }
        let borders =
            if blocks > 1 { format!(" Lines divide the {blocks} blocks.") } else { String::new() };
        let caption =
            format!("Observed {} at {} locations.{borders}", self.quantity(), observed.len());
        self.finish(plot, &colours, &self.quantity(), "data".into(), caption)
    }

    /// Parameter j in each block that identifies it.
    pub(crate) fn parameter(&self, j: usize) -> Option<Figure> {
        let (fit, mut values) = (self.model.fit(), vec![f64::NAN; self.model.fit().blocks.len()]);
        crate::forest::intervals(fit, j)
            .into_iter()
            .for_each(|(block, [_, estimate, _])| values[block] = estimate);
        values[..self.blocks()].iter().find(|value| value.is_finite())?;
        let (colours, mut plot) =
            (Colours::new(VIRIDIS, values.iter().copied(), 0.03), self.frame(HALF));
        let shade = |site: usize, distance: f64| {
            self.model
                .block_of(site)
                .filter(|_| distance < self.reach())
                .map_or(CLEAR, |block| colours.index(values[block]))
        };
        self.paint(2, fit.blocks.len() <= 500, shade).draw(&mut plot, &colours);
        let blank = if values[..self.blocks()].iter().any(|value| value.is_nan()) {
            " A blank block does not identify it."
        } else {
            ""
        };
        let caption = format!("Each block's estimate of {}.{blank}", fit.names[j]);
        Some(self.finish(plot, &colours, &fit.names[j], format!("blocks-{}", j + 1), caption))
    }
}

fn in_frame(coordinates: &Array2<f64>, bounds: [[f64; 2]; 2], aspect: f64) -> Result<Sites> {
    let [[left, right], [bottom, top]] = bounds;
    let place = |(i, axis): (usize, usize)| match axis {
        0 => (coordinates[[i, 0]] - left) / (right - left),
        _ => (top - coordinates[[i, 1]]) / (top - bottom) * aspect,
    };
    Ok(Sites::new(Array2::from_shape_fn((coordinates.nrows(), 2), place))?)
}
