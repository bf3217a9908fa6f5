//! Checked points in Euclidean space.

use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::attributes::{Attributes, Scaled};
use crate::{Error, Result};

/// The radius of the sphere on which longitude and latitude are placed, in kilometres.
pub const EARTH_RADIUS_KM: f64 = 6371.0;

/// Three coordinates of space and one of time.
pub(crate) const MAX_DIMENSION: usize = 4;

/// Beyond any real coordinate, and below the fill values of raster formats (1e20, 3.4e38).
const MAX_MAGNITUDE: f64 = 1e19;

/// Fewer are not worth sharing out.
const SITES_FOR_A_THREAD: usize = 1 << 15;

/// Points with 1 to 4 finite coordinates, one a row. A location may occur more than once.
///
/// Like a slice, its methods panic on an index that is out of range.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Sites {
    values: Vec<f64>,
    dimension: usize,
    time_scale: Option<f64>,
    #[serde(default)]
    pub(crate) attributes: Attributes,
}

impl Sites {
    /// Checks `points`, one site a row, in any memory layout.
    pub fn new(points: Array2<f64>) -> Result<Self> {
        let dimension = points.ncols();
        if !(1..=MAX_DIMENSION).contains(&dimension) {
            return Err(Error::Dimension { found: dimension, most: MAX_DIMENSION });
        }
        check_count(points.nrows())?;
        // Adding zero turns −0 into +0, so that equal coordinates have equal bits.
        let values: Vec<f64> = points.iter().map(|value| value + 0.0).collect();
        for (row, point) in values.chunks_exact(dimension).enumerate() {
            for (column, &value) in point.iter().enumerate() {
                check_coordinate(row, column, value)?;
            }
        }
        Ok(Self::from_checked(values, dimension))
    }

    /// Gives each site a row of `multipliers`: the covariates whose coefficients vary over the map.
    /// Sites at one point are distinct [locations](Self::locations) if they differ in these.
    ///
    /// # Panics
    /// Unless there is a row for each site.
    pub fn with_multipliers(mut self, multipliers: ArrayView2<f64>) -> Self {
        assert_eq!(multipliers.nrows(), self.len(), "each site needs a row of multipliers");
        self.attributes.multipliers = multipliers.iter().copied().collect();
        self.attributes.width = multipliers.ncols();
        self
    }

    /// Gives each site the variance of an error that is known, and adds to the nugget. Every site
    /// is then a [location](Self::locations) of its own.
    ///
    /// # Panics
    /// Unless there is a variance for each site.
    pub fn with_known_errors(mut self, variances: Vec<f64>) -> Self {
        assert_eq!(variances.len(), self.len(), "each site needs the variance of its error");
        self.attributes.errors = variances;
        self
    }

    /// Multiplies the field at each site by its scale, and its nugget by its factor. Either list
    /// may be empty. Sites at one point must agree in both.
    ///
    /// # Panics
    /// If a list is neither empty nor as long as the sites.
    #[doc(hidden)]
    pub fn with_scales(mut self, scales: Vec<f64>, nugget_factors: Vec<f64>) -> Self {
        let suits = |values: &[f64]| values.is_empty() || values.len() == self.len();
        assert!(suits(&scales) && suits(&nugget_factors), "each site needs its own value");
        self.attributes.scales = scales;
        self.attributes.nugget_factors = nugget_factors;
        self
    }

    /// Says which fields those scales multiply.
    #[doc(hidden)]
    pub fn scaling(mut self, scaled: Scaled) -> Self {
        self.attributes.scaled = scaled;
        self
    }

    /// The sites without their attributes.
    pub fn without_attributes(&self) -> Self {
        Self { values: self.values.clone(), attributes: Attributes::default(), ..*self }
    }

    /// The [multipliers](Self::with_multipliers), a row for each site.
    #[inline]
    pub fn multipliers(&self) -> ArrayView2<'_, f64> {
        ArrayView2::from_shape((self.len(), self.attributes.width), &self.attributes.multipliers)
            .expect("there is a row for each site")
    }

    /// Whether the sites have [known errors](Self::with_known_errors).
    pub fn has_known_errors(&self) -> bool {
        !self.attributes.errors.is_empty()
    }

    /// The variance of the known error of site `i`, or zero.
    #[inline]
    pub fn known_error(&self, i: usize) -> f64 {
        self.attributes.errors.get(i).copied().unwrap_or(0.0)
    }

    /// The fields that have a [scale](Self::with_scales) of their own at each site, if any do.
    #[doc(hidden)]
    #[inline]
    pub fn scaled(&self) -> Option<Scaled> {
        (!self.attributes.scales.is_empty()).then_some(self.attributes.scaled)
    }

    /// The scale of site `i`, or one.
    #[doc(hidden)]
    #[inline]
    pub fn scale(&self, i: usize) -> f64 {
        self.attributes.scales.get(i).copied().unwrap_or(1.0)
    }

    /// Whether the nugget has a [factor](Self::with_scales) of its own at each site.
    #[doc(hidden)]
    #[inline]
    pub fn has_nugget_factors(&self) -> bool {
        !self.attributes.nugget_factors.is_empty()
    }

    /// That of site `i`, or one.
    #[doc(hidden)]
    #[inline]
    pub fn nugget_factor(&self, i: usize) -> f64 {
        self.attributes.nugget_factors.get(i).copied().unwrap_or(1.0)
    }

    /// Says that the last axis is time multiplied by `scale`. Distances and neighbours treat it as
    /// any other axis, and only a space-time kernel tells it apart.
    pub fn timed(self, scale: f64) -> Self {
        Self { time_scale: Some(scale).filter(|_| self.dimension > 1), ..self }
    }

    /// The factor by which time is multiplied, if the last axis is time.
    pub fn time_scale(&self) -> Option<f64> {
        self.time_scale
    }

    /// The same sites with time, if they have it, multiplied by another factor.
    pub fn with_time_scale(&self, scale: f64) -> Self {
        let mut sites = self.clone();
        if let Some(old) = sites.time_scale.as_mut().filter(|old| **old != scale) {
            sites
                .values
                .iter_mut()
                .skip(self.dimension - 1)
                .step_by(self.dimension)
                .for_each(|time| *time = *time / *old * scale);
            *old = scale;
        }
        sites
    }

    /// The sites with `change` applied to the coordinates of each. One that this takes out of
    /// bounds is brought back to them, and one that is no number becomes zero.
    pub fn transformed(&self, change: impl Fn(&mut [f64])) -> Self {
        let mut values = self.values.clone();
        values.chunks_exact_mut(self.dimension).for_each(change);
        for value in &mut values {
            let bounded = value.clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE);
            *value = if value.is_nan() { 0.0 } else { bounded + 0.0 };
        }
        Self { values, attributes: self.attributes.clone(), ..*self }
    }

    /// The number of axes that are not time.
    #[inline]
    pub fn spatial_dimension(&self) -> usize {
        self.dimension - usize::from(self.time_scale.is_some())
    }

    /// The sites without their time and their attributes.
    pub fn places(&self) -> Self {
        let axes = self.spatial_dimension();
        Self::from_checked(
            self.values.chunks(self.dimension).flat_map(|point| &point[..axes]).copied().collect(),
            axes,
        )
    }

    /// The number of sites.
    #[inline]
    pub fn len(&self) -> usize {
        self.values.len() / self.dimension
    }

    /// Whether there are no sites.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The number of coordinates of a site.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The coordinates of site `i`.
    #[inline]
    pub fn point(&self, i: usize) -> &[f64] {
        &self.values[i * self.dimension..][..self.dimension]
    }

    /// All the points, in row-major layout.
    pub fn points(&self) -> ArrayView2<'_, f64> {
        ArrayView2::from_shape((self.len(), self.dimension), &self.values)
            .expect("the values are whole rows")
    }

    /// The sites at `rows`, in that order.
    pub fn select(&self, rows: &[usize]) -> Self {
        let mut values = vec![0.0; rows.len() * self.dimension];
        let runs = values.par_chunks_mut(SITES_FOR_A_THREAD * self.dimension);
        runs.zip(rows.par_chunks(SITES_FOR_A_THREAD)).for_each(|(run, rows)| {
            for (point, &row) in run.chunks_exact_mut(self.dimension).zip(rows) {
                match self.dimension {
                    // A copy of a known length needs no call.
                    2 => point.copy_from_slice(&self.values.as_chunks::<2>().0[row]),
                    _ => point.copy_from_slice(self.point(row)),
                }
            }
        });
        Self { values, attributes: self.attributes.select(rows), ..*self }
    }

    /// These sites followed by `other`, which must have the same dimension and as many multipliers.
    pub fn concat(&self, other: &Self) -> Result<Self> {
        if other.dimension != self.dimension {
            return Err(Error::Columns { expected: self.dimension, found: other.dimension });
        }
        let [expected, found] = [self, other].map(|sites| sites.attributes.width);
        if expected != found {
            return Err(Error::Columns { expected, found });
        }
        check_count(self.len() + other.len())?;
        let values = [&self.values[..], &other.values[..]].concat();
        Ok(Self { values, attributes: self.attributes.concat(&other.attributes), ..*self })
    }

    /// The Euclidean distance between sites `i` and `j`.
    #[inline]
    pub fn distance(&self, i: usize, j: usize) -> f64 {
        self.point(i).iter().zip(self.point(j)).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
    }

    /// The diagonal of the bounding box, which no distance exceeds. It is zero without sites.
    pub fn diameter(&self) -> f64 {
        let (low, high) = self.bounds();
        low.iter().zip(high).map(|(low, high)| (high - low) * (high - low)).sum::<f64>().sqrt()
    }

    /// The mean of the sites at `rows`, or the origin if `rows` is empty.
    pub fn centroid(&self, rows: &[usize]) -> Vec<f64> {
        let Some(&first) = rows.first() else { return vec![0.0; self.dimension] };
        // Offsets from one of the sites keep their digits when the origin is far away.
        let origin = self.point(first);
        let mut sum = [0.0; MAX_DIMENSION];
        for &row in rows {
            for (axis, value) in self.point(row).iter().enumerate() {
                sum[axis] += value - origin[axis];
            }
        }
        origin.iter().zip(sum).map(|(origin, sum)| origin + sum / rows.len() as f64).collect()
    }

    /// Wraps row-major values that are derived from checked ones.
    pub(crate) fn from_checked(values: Vec<f64>, dimension: usize) -> Self {
        Self { values, dimension, time_scale: None, attributes: Attributes::default() }
    }

    /// Whether the first three coordinates of every site lie on the sphere of
    /// [`Frame::sphere`](crate::Frame::sphere).
    pub(crate) fn on_sphere(&self) -> bool {
        let on_sphere = |point: &[f64]| {
            let radius2: f64 = point[..3].iter().map(|value| value * value).sum();
            (radius2 / (EARTH_RADIUS_KM * EARTH_RADIUS_KM) - 1.0).abs() < 1e-9
        };
        self.dimension >= 3 && self.values.chunks_exact(self.dimension).all(on_sphere)
    }

    /// The lowest and highest corners of the bounding box, padded with zeros.
    pub(crate) fn bounds(&self) -> ([f64; MAX_DIMENSION], [f64; MAX_DIMENSION]) {
        let mut points = self.values.chunks_exact(self.dimension);
        let mut low = points.next().map(padded).unwrap_or_default();
        let mut high = low;
        for point in points {
            for (axis, &value) in point.iter().enumerate() {
                low[axis] = low[axis].min(value);
                high[axis] = high[axis].max(value);
            }
        }
        (low, high)
    }
}

/// The first `D` coordinates of `point`, with zeros for those it lacks.
#[inline]
pub(crate) fn padded<const D: usize>(point: &[f64]) -> [f64; D] {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}

pub(crate) fn check_coordinate(row: usize, column: usize, value: f64) -> Result<()> {
    if value.abs() <= MAX_MAGNITUDE {
        Ok(())
    } else {
        Err(Error::Coordinate { row, column, value })
    }
}

fn check_count(count: usize) -> Result<()> {
    if count < u32::MAX as usize { Ok(()) } else { Err(Error::TooManySites(count)) }
}
