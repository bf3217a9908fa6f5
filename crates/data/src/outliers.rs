//! Measurements that their neighbours contradict: outliers, and near repeats in a model with no
//! nugget.

use farmer_message::{Message, message, setting, significant};
use farmer_spatial::SiteIndex;
use ndarray::Array1;
use rayon::prelude::*;

use crate::dataset::Dataset;

/// A row is compared with this many of the nearest others.
const NEIGHBOURS: usize = 8;
/// Outliers are sought among this many of the largest residuals, and as many ordinary rows give the
/// scale.
const EXAMINED: usize = 500;
/// An outlier is this many times further from its neighbours than is usual.
const OUTLYING: f64 = 10.0;
/// Outliers matter once they add this share to the variance between neighbours.
const HARMFUL: f64 = 0.5;
/// A near repeat is closer to its twin than this share of the distance to its furthest neighbour.
const NEAR: f64 = 1e-3;

/// The residuals of a Gaussian model from its trend, with a way to find each one's neighbours.
pub struct Residuals<'a> {
    data: &'a Dataset,
    values: Array1<f64>,
    index: SiteIndex,
}

fn median(values: &mut [f64]) -> f64 {
    *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}

impl<'a> Residuals<'a> {
    /// `None` if there are too few rows for any to have ordinary neighbours.
    pub fn new(data: &'a Dataset, coefficients: &Array1<f64>) -> Option<Self> {
        let rows = &data.rows;
        (rows.len() > 2 * NEIGHBOURS).then(|| Self {
            data,
            values: rows.net_response() - rows.matrix.dot(coefficients),
            index: SiteIndex::by_rows(&rows.sites),
        })
    }

    fn neighbours(&self, row: usize) -> Vec<usize> {
        let mut near = vec![];
        self.index.nearest(self.data.rows.sites.point(row), NEIGHBOURS + 1, &mut near);
        near.into_iter().map(|other| other as usize).filter(|&other| other != row).collect()
    }

    /// How far a residual is from the median of its neighbours', allowing for any variance that
    /// changes over the map.
    fn departure(&self, row: usize) -> f64 {
        let mut around: Vec<f64> =
            self.neighbours(row).iter().map(|&other| self.values[other]).collect();
        let sites = &self.data.rows.sites;
        let factor = sites.scale(row).powi(2).midpoint(sites.nugget_factor(row));
        (self.values[row] - median(&mut around)).abs() / factor.sqrt()
    }

    /// Names the rows that are so far from their neighbours that they spoil the covariance.
    pub fn outliers(&self) -> Option<Message> {
        let n = self.values.len();
        let mut usual: Vec<f64> =
            (0..n).step_by(n.div_ceil(EXAMINED)).map(|row| self.departure(row)).collect();
        usual.sort_unstable_by(f64::total_cmp);
        usual.truncate(usual.len() - usual.len().div_ceil(20));
        // Without its largest twentieth, a normal sample keeps three quarters of its mean square.
        let variance = usual.iter().map(|gap| gap * gap).sum::<f64>() / (0.75 * usual.len() as f64);

        let centre = median(&mut self.values.to_vec());
        let mut rows: Vec<usize> = (0..n).collect();
        let size = |row: usize| (self.values[row] - centre).abs();
        rows.select_nth_unstable_by(EXAMINED.min(n - 1), |&a, &b| size(b).total_cmp(&size(a)));
        let largest = rows.iter().take(EXAMINED).map(|&row| (row, self.departure(row)));
        let mut found: Vec<_> =
            largest.filter(|(_, gap)| *gap > OUTLYING * variance.sqrt()).collect();
        let added: f64 = found.iter().map(|(_, gap)| gap * gap).sum();
        if variance == 0.0 || added < HARMFUL * variance * n as f64 {
            return None;
        }
        found.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        let rows: Vec<usize> = found.iter().map(|&(row, _)| row).collect();
        Some(message!(
            "outliers at {} of {}: `{}` is up to {} times further from its neighbours than is \
             usual, which distorts the covariance and the map; correct or remove those rows, or \
             use {}, which gives them little weight; or if the response is skewed, fit its \
             logarithm",
            self.data.lines.name(&rows),
            &*self.data.source,
            self.data.coding.design.formula().response_name(),
            significant(found[0].1 / variance.sqrt(), 2),
            setting("family", "student-t"),
        ))
    }

    /// Names a pair of rows that all but share a location, if such pairs differ as only a nugget
    /// can explain.
    pub fn near_repeats(&self) -> Option<Message> {
        let rows = 0..self.values.len();
        let twins: Vec<Twins> = rows.into_par_iter().filter_map(|row| self.twins(row)).collect();
        let worst = twins.iter().max_by(|a, b| a.near_square.total_cmp(&b.near_square))?;
        let near: f64 = twins.iter().map(|pair| pair.near_square).sum();
        let far: f64 = twins.iter().map(|pair| pair.far_square).sum();
        (near > 0.02 * far).then(|| {
            message!(
                "rows that all but share a location need a nugget, as {} of {} do; estimate tau2, \
                 or average those rows",
                self.data.lines.name(&worst.rows),
                &*self.data.source,
            )
        })
    }

    fn twins(&self, row: usize) -> Option<Twins> {
        let distance = |other: usize| self.data.rows.sites.distance(row, other);
        let square = |other: usize| (self.values[row] - self.values[other]).powi(2);
        let mut near = self.neighbours(row);
        near.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        let [nearest, .., furthest] = near[..] else { return None };
        (distance(nearest) < NEAR * distance(furthest)).then(|| Twins {
            rows: [row, nearest],
            near_square: square(nearest),
            far_square: square(furthest),
        })
    }
}

/// A row and another that all but shares its location.
struct Twins {
    rows: [usize; 2],
    /// The squared difference of their residuals.
    near_square: f64,
    /// That between the row and the furthest of its neighbours.
    far_square: f64,
}
