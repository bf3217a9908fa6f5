//! A Gaussian regression reduced to what its likelihood needs.

use farmer_spatial::{Locations, Sites};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::basis::orthogonalise;
use crate::{Basis, Error};

/// Fewer are not worth sharing out.
const LOCATIONS_FOR_A_THREAD: usize = 4096;

/// Data for y = Xβ + S + e, made numerically safe and free of repeated locations.
///
/// X is replaced by an orthonormal [`Basis`] Q, and y by its least-squares residual. Rows at one
/// location split exactly into their mean, with error variance τ²/count, and contrasts that are
/// independent with variance τ². Any nugget factor of the location multiplies both.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct GaussianData {
    sites: Sites,
    counts: Vec<f64>,
    means: Array2<f64>,
    /// The cross-products of [Q, residual] about the means of their locations, each over its
    /// nugget factor.
    pub(crate) within: Array2<f64>,
    /// The sum of the logarithms of the rows' nugget factors.
    #[serde(default)]
    pub(crate) log_factors: f64,
    pub(crate) rows: usize,
    /// The number of distinct locations and their extent, also of any that are held elsewhere.
    pub(crate) locations: usize,
    pub(crate) diameter: f64,
    pub(crate) basis: Basis,
    /// Q′y.
    projection: Array1<f64>,
    pub(crate) residual_squares: f64,
}

impl GaussianData {
    /// Prepares one response and one row of `design` for each site.
    pub fn new(
        sites: &Sites,
        design: ArrayView2<f64>,
        response: ArrayView1<f64>,
    ) -> Result<Self, Error> {
        check(sites, design, response)?;
        let regress = || Regression::new(design, response);
        let (regression, locations) = if sites.len() < LOCATIONS_FOR_A_THREAD {
            (regress(), sites.locations())
        } else {
            rayon::join(regress, || sites.locations())
        };
        Ok(Self::by_location(locations.sites(), &|own| locations.rows(own), regression))
    }

    /// The same with every row taken for a location of its own, in the order given.
    pub(crate) fn by_row(
        sites: Sites,
        design: ArrayView2<f64>,
        response: ArrayView1<f64>,
    ) -> Result<Self, Error> {
        check(&sites, design, response)?;
        let rows = Vec::from_iter(0..sites.len());
        Ok(Self::by_location(&sites, &|own| &rows[own..=own], Regression::new(design, response)))
    }

    /// Such data at their `locations`, in whose order the rows must be.
    pub(crate) fn averaged(&self, locations: &Locations) -> Self {
        let rows = Vec::from_iter(0..self.rows);
        let mut rest = &rows[..];
        let runs: Vec<&[usize]> =
            locations.iter().filter_map(|own| rest.split_off(..own.len())).collect();
        let columns = self.means.columns().into_iter().map(|own| own.to_owned()).collect();
        Self::by_location(locations.sites(), &|own| runs[own], self.regression(columns))
    }

    /// Other columns in this basis.
    fn regression(&self, columns: Vec<Array1<f64>>) -> Regression {
        Regression {
            columns,
            basis: self.basis.clone(),
            projection: self.projection.clone(),
            residual_squares: self.residual_squares,
        }
    }

    /// Data that are held elsewhere, in [pieces](Self::piece). This has no sites, but all else that
    /// a [`Likelihood`](crate::Likelihood) needs, once it has [absorbed](Self::absorb) every
    /// piece's contrasts.
    ///
    /// `design` and `response` are any few rows whose mean cross-products are those of all the
    /// `rows`. Those lie at so many distinct `locations`, in a box of that `diameter`.
    pub fn elsewhere(
        design: ArrayView2<f64>,
        response: ArrayView1<f64>,
        rows: usize,
        locations: usize,
        diameter: f64,
    ) -> Result<Self, Error> {
        let weight = (rows as f64 / response.len() as f64).sqrt();
        let nowhere = Sites::new(Array2::zeros((response.len(), 1)))
            .map_err(|error| Error::Data(error.to_string()))?;
        let few = Self::new(&nowhere, (&design * weight).view(), (&response * weight).view())?;
        Ok(Self { rows, locations, diameter, ..few.part(&[]) })
    }

    /// Some of the rows of data that are held [elsewhere](Self::elsewhere), in the basis of them
    /// all. All the rows at a location must be in one piece.
    pub fn piece(
        &self,
        sites: &Sites,
        design: ArrayView2<f64>,
        response: ArrayView1<f64>,
    ) -> Result<Self, Error> {
        check(sites, design, response)?;
        let (mut columns, mut residual) = (self.basis.columns(design), response.to_owned());
        columns
            .iter()
            .zip(&self.projection)
            .for_each(|(column, &weight)| residual.scaled_add(-weight, column));
        columns.push(residual);
        let locations = sites.locations();
        let rows_at = |own: usize| locations.rows(own);
        let piece = Self::by_location(locations.sites(), &rows_at, self.regression(columns));
        Ok(Self { diameter: self.diameter, ..piece })
    }

    /// The cross-products of [Q, residual] about the means of their locations.
    pub fn contrasts(&self) -> ArrayView2<'_, f64> {
        self.within.view()
    }

    /// Adds the [contrasts](Self::contrasts) of a piece.
    pub fn absorb(&mut self, contrasts: ArrayView2<f64>) {
        self.within += &contrasts;
    }

    /// For the `rows_at` each of some distinct `sites`.
    fn by_location(sites: &Sites, rows_at: RowsAt, regression: Regression) -> Self {
        let Regression { columns, basis, projection, residual_squares } = regression;
        let means = location_means(sites.len(), rows_at, &columns);
        let mut within = Array2::zeros((columns.len(), columns.len()));
        for location in (0..sites.len()).filter(|&own| rows_at(own).len() > 1) {
            let mean = means.row(location);
            let factor = sites.nugget_factor(location);
            for &row in rows_at(location) {
                for ((a, b), sum) in within.indexed_iter_mut() {
                    *sum += (columns[a][row] - mean[a]) * (columns[b][row] - mean[b]) / factor;
                }
            }
        }
        let counts: Vec<f64> = (0..sites.len()).map(|own| rows_at(own).len() as f64).collect();
        Self {
            sites: sites.clone(),
            log_factors: log_factors(sites, &counts),
            counts,
            means,
            within,
            rows: columns[0].len(),
            locations: sites.len(),
            diameter: sites.diameter(),
            basis,
            projection,
            residual_squares,
        }
    }

    /// The distinct locations, in the order of [`Sites::locations`].
    pub fn sites(&self) -> &Sites {
        &self.sites
    }

    /// The number of distinct locations, with any that are held [elsewhere](Self::elsewhere).
    pub fn locations(&self) -> usize {
        self.locations
    }

    /// The number of rows at each location.
    pub fn counts(&self) -> &[f64] {
        &self.counts
    }

    /// The share of the nugget that the mean at a location has: its nugget factor over its count.
    #[doc(hidden)]
    #[inline]
    pub fn share(&self, location: usize) -> f64 {
        self.sites.nugget_factor(location) / self.counts[location]
    }

    /// The share of each location.
    pub(crate) fn shares(&self) -> Vec<f64> {
        (0..self.sites.len()).map(|location| self.share(location)).collect()
    }

    /// Whether any share can differ from one.
    #[doc(hidden)]
    #[inline]
    pub fn has_shares(&self) -> bool {
        self.repeats() > 0 || self.sites.has_nugget_factors()
    }

    /// Z = [Q, residual], averaged over the rows at each location.
    pub fn columns(&self) -> ArrayView2<'_, f64> {
        self.means.view()
    }

    /// The rank of X.
    pub fn rank(&self) -> usize {
        self.projection.len()
    }

    /// The number of rows beyond the first at each location.
    pub fn repeats(&self) -> usize {
        self.rows - self.locations
    }

    /// The mean square of the least-squares residuals.
    pub fn residual_variance(&self) -> f64 {
        self.residual_squares / self.rows.saturating_sub(self.rank()).max(1) as f64
    }

    /// R in X = QR. It carries a score or an information matrix from the basis Q to the columns of
    /// X.
    pub fn triangle(&self) -> ArrayView2<'_, f64> {
        self.basis.triangle()
    }

    /// log det R′R, by which log det X′Σ⁻¹X exceeds log det Q′Σ⁻¹Q.
    pub(crate) fn log_det_triangle(&self) -> f64 {
        self.basis.log_det()
    }

    /// The shift whose [coefficients](Self::coefficients) these are.
    pub fn shift(&self, coefficients: &Array1<f64>) -> Array1<f64> {
        self.triangle().dot(coefficients) - &self.projection
    }

    /// The mean of y − Xβ at each location.
    pub fn residuals(&self, coefficients: &Array1<f64>) -> Array1<f64> {
        self.means.dot(
            &self
                .shift(coefficients)
                .into_iter()
                .map(|shift| -shift)
                .chain([1.0])
                .collect::<Array1<f64>>(),
        )
    }

    /// The variance of the least-squares residuals among rows that share a location, or zero if
    /// none do.
    pub fn pure_error(&self) -> f64 {
        self.within[[self.rank(), self.rank()]] / self.repeats().max(1) as f64
    }

    /// Some of the locations, in the order given, for an [`Engine`](crate::Engine) or for their
    /// [slopes](Self::slopes). The basis stays that of all the data, so a part is no data set to
    /// fit alone.
    pub fn part(&self, locations: &[usize]) -> Self {
        let counts: Vec<f64> = locations.iter().map(|&location| self.counts[location]).collect();
        let sites = self.sites.select(locations);
        Self {
            log_factors: log_factors(&sites, &counts),
            sites,
            means: self.means.select(Axis(0), locations),
            within: Array2::zeros(self.within.dim()),
            rows: counts.iter().sum::<f64>() as usize,
            locations: locations.len(),
            diameter: self.diameter,
            counts,
            basis: self.basis.clone(),
            projection: self.projection.clone(),
            residual_squares: self.residual_squares,
        }
    }

    /// A β for which Xβ is the least-squares fit plus Q·`shift`. Redundant columns get zero.
    pub fn coefficients(&self, shift: &Array1<f64>) -> Array1<f64> {
        self.basis.coefficients(&(shift + &self.projection))
    }
}

/// Gives the rows at a location.
type RowsAt<'a, 'r> = &'a (dyn Fn(usize) -> &'r [usize] + Sync);

/// The least-squares fit.
struct Regression {
    /// Q, and then the residual.
    columns: Vec<Array1<f64>>,
    basis: Basis,
    projection: Array1<f64>,
    residual_squares: f64,
}

impl Regression {
    fn new(design: ArrayView2<f64>, response: ArrayView1<f64>) -> Self {
        let (basis, mut columns) = Basis::new(design);
        let (projection, residual) = orthogonalise(response, &columns);
        let mut residual_squares = residual.dot(&residual);
        if residual_squares <= 1e-27 * response.dot(&response) {
            residual_squares = 0.0;
        }
        columns.push(residual);
        Self { columns, basis, projection, residual_squares }
    }
}

fn log_factors(sites: &Sites, counts: &[f64]) -> f64 {
    if !sites.has_nugget_factors() {
        return 0.0;
    }
    counts.iter().enumerate().map(|(own, count)| count * sites.nugget_factor(own).ln()).sum()
}

/// The mean of each column at each of so many `locations`.
fn location_means(locations: usize, rows_at: RowsAt, columns: &[Array1<f64>]) -> Array2<f64> {
    let mut means = vec![0.0; locations * columns.len()];
    let by_location = means.par_chunks_mut(columns.len()).with_min_len(LOCATIONS_FOR_A_THREAD);
    by_location.enumerate().for_each(|(location, means)| {
        for (mean, column) in means.iter_mut().zip(columns) {
            *mean = match rows_at(location) {
                &[row] => column[row],
                rows => rows.iter().map(|&row| column[row]).sum::<f64>() / rows.len() as f64,
            };
        }
    });
    Array2::from_shape_vec((locations, columns.len()), means).expect("the lengths agree")
}

fn check(sites: &Sites, design: ArrayView2<f64>, response: ArrayView1<f64>) -> Result<(), Error> {
    let n = design.nrows();
    if sites.len() != n || response.len() != n {
        let counts = format!(
            "{} sites, {n} rows of covariates and {} responses",
            sites.len(),
            response.len()
        );
        return Err(Error::Data(format!("there are {counts}; these must agree")));
    }
    if !design.iter().chain(response).all(|value| value.abs() < 1e100) {
        return Err(Error::Data(
            "the response and covariates must be finite, and below 1e100 in size".into(),
        ));
    }
    Ok(())
}
