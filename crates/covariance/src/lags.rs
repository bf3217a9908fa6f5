//! The separations between pairs of sites, computed once and reused for every parameter value.

use std::ops::Range;

use farmer_linalg::lanes::{Lanes, WIDTH, flat, flat_mut, triangle, vectorised};
use farmer_linalg::panels::packed_length;
use farmer_spatial::{Scaled, Sites};

use crate::kernel::CHUNK;
use crate::term::Term;

/// The number of a site's *factors*: its multipliers, and then any scale of the field.
pub(crate) fn factor_count(sites: &Sites) -> usize {
    sites.multipliers().ncols() + usize::from(sites.scaled().is_some())
}

/// Gives factor `k` of any of the sites.
pub(crate) fn factor(sites: &Sites, k: usize) -> impl Fn(usize) -> f64 + Copy {
    let multipliers = sites.multipliers();
    move |site| if k < multipliers.ncols() { multipliers[[site, k]] } else { sites.scale(site) }
}

/// The coordinates of some sites, axis by axis. Each axis is padded to whole [`Lanes`] with the
/// last site.
#[derive(Debug, Clone, Default)]
pub(crate) struct Points {
    axes: Vec<Vec<Lanes>>,
    /// Their factors, in the same form.
    factors: Vec<Vec<Lanes>>,
    scaled: Option<Scaled>,
    count: usize,
    time_scale: Option<f64>,
}

impl Points {
    /// Becomes these `rows` of the sites.
    pub(crate) fn gather(&mut self, sites: &Sites, rows: &[u32]) {
        self.count = rows.len();
        self.time_scale = sites.time_scale();
        self.scaled = sites.scaled();
        let dimension = sites.dimension();
        let points = sites.points().to_slice().expect("sites are stored by row");
        self.axes.resize(dimension, vec![]);
        for (axis, out) in self.axes.iter_mut().enumerate() {
            gather_column(rows, |site| points[site * dimension + axis], out);
        }
        self.factors.resize(factor_count(sites), vec![]);
        for (k, out) in self.factors.iter_mut().enumerate() {
            gather_column(rows, factor(sites, k), out);
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.count
    }
}

fn gather_column(rows: &[u32], value: impl Fn(usize) -> f64, out: &mut Vec<Lanes>) {
    out.resize(rows.len().div_ceil(WIDTH), Lanes::default());
    let (own, padding) = flat_mut(out).split_at_mut(rows.len());
    for (out, &row) in own.iter_mut().zip(rows) {
        *out = value(row as usize);
    }
    padding.fill(own.last().copied().unwrap_or_default());
}

/// A list of separations, padded with zeros to whole SIMD chunks.
#[derive(Debug, Clone, Default)]
pub struct Lags {
    pub(crate) distance: Vec<Lanes>,
    /// For anisotropy, the differences along the first three axes. Otherwise empty.
    pub(crate) along: [Vec<Lanes>; 3],
    /// For each factor of the sites, its product over each pair.
    pub(crate) products: Vec<Vec<Lanes>>,
    scaled: Option<Scaled>,
    /// The time lags, if the sites have time, and else empty. The distances are then those in
    /// space, which has `dimension` axes.
    pub(crate) time: Vec<Lanes>,
    pub(crate) dimension: usize,
    count: usize,
}

impl Lags {
    fn resize(&mut self, count: usize, directional: bool) {
        self.count = count;
        self.time.clear();
        let padded = count.next_multiple_of(CHUNK) / WIDTH;
        let along = self.along.iter_mut().map(|values| (values, directional));
        for (values, used) in along.chain([(&mut self.distance, true)]) {
            values.resize(if used { padded } else { 0 }, Lanes::default());
            flat_mut(values).iter_mut().skip(count).for_each(|value| *value = 0.0);
        }
    }

    /// Makes room for the products of so many factors.
    fn begin_products(&mut self, count: usize, scaled: Option<Scaled>) {
        self.scaled = scaled;
        self.products.resize(count, vec![]);
        for products in &mut self.products {
            products.resize(self.distance.len(), Lanes::default());
        }
    }

    /// The products of the scales, if the sites have any that a `term` follows.
    pub(crate) fn scales(&self, term: &Term) -> Option<&Vec<Lanes>> {
        self.products.last().filter(|_| term.follows(self.scaled))
    }

    /// Writes the products of the factors of some `sites`, from the `pairs` of values of each.
    fn multiply<I: Iterator<Item = (f64, f64)>>(
        &mut self,
        sites: &Sites,
        pairs: impl Fn(usize) -> I,
    ) {
        self.begin_products(factor_count(sites), sites.scaled());
        for (k, products) in self.products.iter_mut().enumerate() {
            flat_mut(products).iter_mut().zip(pairs(k)).for_each(|(out, (a, b))| *out = a * b);
        }
    }

    /// Sets the differences to zero along the axes that space lacks.
    fn clear_from_axis(&mut self, first: usize) {
        self.along.iter_mut().skip(first).for_each(|along| along.fill(Lanes::default()));
    }

    /// The distances, without the padding.
    pub fn distances(&self) -> &[f64] {
        &flat(&self.distance)[..self.count]
    }

    /// Sets the lags to these distances along the first axis.
    pub fn along_first_axis(&mut self, distances: &[f64]) {
        self.resize(distances.len(), true);
        flat_mut(&mut self.distance)[..distances.len()].copy_from_slice(distances);
        self.along[0].copy_from_slice(&self.distance);
        self.clear_from_axis(1);
        self.products.clear();
    }

    /// Sets the lags to the lower triangle of all pairs of sites, column by column from the
    /// diagonal down. `directional` keeps what an anisotropic model needs.
    pub fn among(&mut self, sites: &Sites, directional: bool) {
        let n = sites.len();
        self.resize(triangle(n), directional);
        let axes: Vec<Vec<f64>> =
            sites.points().columns().into_iter().map(|axis| axis.to_vec()).collect();
        self.separate(
            sites,
            n,
            |j| n - j,
            #[inline(always)]
            |axis, j, out| {
                out.iter_mut()
                    .zip(&axes[axis][j..])
                    .for_each(|(out, other)| *out = other - axes[axis][j]);
            },
        );
        self.multiply(sites, |k| {
            let x = factor(sites, k);
            (0..n).flat_map(move |j| (j..n).map(move |i| (x(i), x(j))))
        });
    }

    /// Sets the lags to those between `point` and each of the sites from `first` on.
    pub fn around(&mut self, point: &[f64], sites: &Sites, first: usize, directional: bool) {
        let count = sites.len() - first;
        self.resize(count, directional);
        self.separate(
            sites,
            1,
            |_| count,
            |axis, _, out| {
                out.iter_mut()
                    .zip(first..)
                    .for_each(|(out, i)| *out = sites.point(i)[axis] - point[axis]);
            },
        );
        self.products.clear();
    }

    /// The same for one of some `targets`, with its multipliers and its scale.
    pub fn around_target(
        &mut self,
        targets: &Sites,
        target: usize,
        sites: &Sites,
        first: usize,
        directional: bool,
    ) {
        self.around(targets.point(target), sites, first, directional);
        self.multiply(sites, |k| {
            let own = factor(targets, k)(target);
            (first..sites.len()).map(factor(sites, k)).map(move |other| (own, other))
        });
    }

    /// Sets the lags to those of some pairs of sites.
    pub fn between(&mut self, sites: &Sites, pairs: &[(usize, usize)], directional: bool) {
        self.resize(pairs.len(), directional);
        self.separate(
            sites,
            1,
            |_| pairs.len(),
            |axis, _, out| {
                out.iter_mut()
                    .zip(pairs)
                    .for_each(|(out, &(i, j))| *out = sites.point(i)[axis] - sites.point(j)[axis]);
            },
        );
        self.multiply(sites, |k| {
            let x = factor(sites, k);
            pairs.iter().map(move |&(i, j)| (x(i), x(j)))
        });
    }

    /// Sets the lags to eight packed triangles. `points` holds `order` entries for each axis. They
    /// have no factors yet.
    pub(crate) fn interleaved(
        &mut self,
        points: &[Lanes],
        order: usize,
        time_scale: Option<f64>,
        directional: bool,
    ) {
        self.resize(triangle(order) * WIDTH, directional);
        let axes =
            self.begin_time(points.len() / order - usize::from(time_scale.is_some()), time_scale);
        let Self { distance, along, time, .. } = self;
        if let Some(scale) = time_scale {
            interleave::<1>(&points[axes * order..], order, time);
            flat_mut(time).iter_mut().for_each(|lag| *lag /= scale);
        }
        // Each axis count gets a loop of its own, with the sum of squares in registers.
        match axes {
            1 => interleave::<1>(points, order, distance),
            2 => interleave::<2>(points, order, distance),
            _ => interleave::<3>(points, order, distance),
        }
        for (along, points) in along.iter_mut().zip(points.chunks(order)).filter(|_| directional) {
            combine_pairs(points, along, |own, other| other - own);
        }
        self.clear_from_axis(axes);
    }

    /// Gives those lags their `factors`, of which each has `order` entries.
    pub(crate) fn interleave_factors(
        &mut self,
        factors: &[Lanes],
        order: usize,
        scaled: Option<Scaled>,
    ) {
        self.begin_products(factors.len() / order, scaled);
        for (products, values) in self.products.iter_mut().zip(factors.chunks(order)) {
            combine_pairs(values, products, |own, other| own * other);
        }
    }

    /// Sets the lags to a packed matrix of all pairs of the points.
    pub(crate) fn packed(&mut self, points: &Points, directional: bool) {
        self.resize(WIDTH * packed_length(points.len()), directional);
        self.begin_panels(points);
        for first in (0..points.len()).step_by(WIDTH) {
            let start = packed_length(first);
            self.write_panel(start..start + first + WIDTH, points, first / WIDTH, points);
        }
    }

    /// Sets the lags to one panel, between up to eight `rows` and the `columns`.
    pub(crate) fn panel(&mut self, rows: &Points, columns: &Points, directional: bool) {
        self.resize(WIDTH * columns.len(), directional);
        self.begin_panels(columns);
        self.write_panel(0..columns.len(), rows, 0, columns);
    }

    fn begin_panels(&mut self, points: &Points) {
        let axes = points.axes.len() - usize::from(points.time_scale.is_some());
        self.begin_time(axes, points.time_scale);
        self.clear_from_axis(axes);
        self.begin_products(points.factors.len(), points.scaled);
    }

    /// Writes a `span` of the lags: from eight of the `rows`, those of that `index`, to each
    /// column.
    fn write_panel(&mut self, span: Range<usize>, rows: &Points, index: usize, columns: &Points) {
        let axis = |axis: usize| (&rows.axes[axis][index], flat(&columns.axes[axis]));
        let distances = &mut self.distance[span.clone()];
        // Each axis count gets a loop of its own, with the sum of squares in registers.
        match self.dimension {
            1 => panel_distances([axis(0)], distances),
            2 => panel_distances([axis(0), axis(1)], distances),
            3 => panel_distances([axis(0), axis(1), axis(2)], distances),
            _ => panel_distances([axis(0), axis(1), axis(2), axis(3)], distances),
        }
        for (k, along) in self.along.iter_mut().enumerate().take(self.dimension) {
            if let Some(out) = along.get_mut(span.clone()) {
                panel_differences(axis(k), 1.0, out);
            }
        }
        for (k, products) in self.products.iter_mut().enumerate() {
            let own = rows.factors[k][index];
            let pairs = products[span.clone()].iter_mut().zip(flat(&columns.factors[k]));
            vectorised(
                #[inline(always)]
                || pairs.for_each(|(out, &other)| *out = own * other),
            );
        }
        if let Some(scale) = columns.time_scale {
            panel_differences(axis(self.dimension), scale.recip(), &mut self.time[span]);
        }
    }

    fn begin_time(&mut self, dimension: usize, scale: Option<f64>) -> usize {
        self.time.resize(scale.map_or(0, |_| self.distance.len()), Lanes::default());
        self.dimension = dimension;
        dimension
    }

    /// Fills the lags run by run, from `differences(axis, run, out)`.
    #[inline(always)]
    fn separate(
        &mut self,
        sites: &Sites,
        runs: usize,
        length: impl Fn(usize) -> usize,
        differences: impl Fn(usize, usize, &mut [f64]),
    ) {
        let axes = self.begin_time(sites.spatial_dimension(), sites.time_scale());
        if let Some(scale) = sites.time_scale() {
            let mut rest = flat_mut(&mut self.time);
            for run in 0..runs {
                let own = rest.split_off_mut(..length(run)).expect("there is room for every run");
                differences(axes, run, own);
                own.iter_mut().for_each(|lag| *lag /= scale);
            }
        }
        let longest = (0..runs).map(&length).max().unwrap_or(0);
        let mut buffer = vec![Lanes::default(); longest.div_ceil(WIDTH)];
        self.clear_from_axis(axes);
        vectorised(
            #[inline(always)]
            || {
                let mut start = 0;
                for run in 0..runs {
                    let span = start..start + length(run);
                    let squares = &mut flat_mut(&mut self.distance)[span.clone()];
                    for axis in 0..axes {
                        let step = match self.along.get_mut(axis) {
                            Some(kept) if !kept.is_empty() => &mut flat_mut(kept)[span.clone()],
                            _ => &mut flat_mut(&mut buffer)[..span.len()],
                        };
                        differences(axis, run, step);
                        for (square, step) in squares.iter_mut().zip(step) {
                            *square = *step * *step + if axis == 0 { 0.0 } else { *square };
                        }
                    }
                    start = span.end;
                }
                for square in flat_mut(&mut self.distance) {
                    *square = square.sqrt();
                }
            },
        );
    }

    /// Column `j`, from the diagonal down, of values in the layout of [`among`](Self::among).
    pub fn column(values: &[Lanes], order: usize, j: usize) -> &[f64] {
        &flat(values)[triangle(order) - triangle(order - j)..][..order - j]
    }

    /// Expands values in the layout of [`among`](Self::among) to the whole symmetric matrix.
    pub fn unpack(values: &[Lanes], order: usize, matrix: &mut Vec<f64>) {
        matrix.resize(order * order, 0.0);
        for j in 0..order {
            matrix[j * order + j..(j + 1) * order].copy_from_slice(Self::column(values, order, j));
        }
        for strip in (0..order).step_by(64) {
            for j in strip..order {
                for i in strip..j.min(strip + 64) {
                    matrix[j * order + i] = matrix[i * order + j];
                }
            }
        }
    }
}

/// Writes a function of each pair of `values` to eight packed triangles.
fn combine_pairs(values: &[Lanes], triangles: &mut [Lanes], combine: impl Fn(f64, f64) -> f64) {
    for (i, own) in values.iter().enumerate() {
        for (out, other) in triangles[triangle(i)..][..=i].iter_mut().zip(values) {
            out.0 = std::array::from_fn(|lane| combine(own.0[lane], other.0[lane]));
        }
    }
}

fn interleave<const AXES: usize>(points: &[Lanes], order: usize, distance: &mut [Lanes]) {
    let axes: [&[Lanes]; AXES] = std::array::from_fn(|axis| &points[axis * order..][..order]);
    vectorised(
        #[inline(always)]
        || {
            for i in 0..order {
                for (j, out) in distance[triangle(i)..][..=i].iter_mut().enumerate() {
                    let mut squares = [0.0; WIDTH];
                    for axis in axes {
                        let (own, other) = (axis[i].0, axis[j].0);
                        for lane in 0..WIDTH {
                            squares[lane] += (other[lane] - own[lane]) * (other[lane] - own[lane]);
                        }
                    }
                    for lane in 0..WIDTH {
                        out.0[lane] = squares[lane].sqrt();
                    }
                }
            }
        },
    );
}

/// Each axis has the coordinates of eight rows, and those of the columns.
fn panel_distances<const AXES: usize>(axes: [(&Lanes, &[f64]); AXES], out: &mut [Lanes]) {
    vectorised(
        #[inline(always)]
        move || {
            let axes: [_; AXES] = std::array::from_fn(|k| (axes[k].0.0, &axes[k].1[..out.len()]));
            for (k, out) in out.iter_mut().enumerate() {
                let mut squares = [0.0; WIDTH];
                for (rows, columns) in axes {
                    for lane in 0..WIDTH {
                        squares[lane] += (rows[lane] - columns[k]) * (rows[lane] - columns[k]);
                    }
                }
                for lane in 0..WIDTH {
                    out.0[lane] = squares[lane].sqrt();
                }
            }
        },
    );
}

fn panel_differences((rows, columns): (&Lanes, &[f64]), factor: f64, out: &mut [Lanes]) {
    for (out, column) in out.iter_mut().zip(columns) {
        out.0 = rows.0.map(|row| (row - column) * factor);
    }
}
