//! A Gaussian regression reduced to what its likelihood needs.

use farmer_spatial::Sites;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use crate::basis::orthogonalise;
use crate::{Basis, Error};

/// Data for y = Xβ + S + e, made numerically safe and free of repeated locations.
///
/// X is replaced by an orthonormal [`Basis`] Q, and y by its least-squares residual. Rows at one
/// location split exactly into their mean, with error variance τ²/count, and contrasts that are
/// independent with variance τ².
#[derive(Debug, Clone)]
pub struct GaussianData {
    sites: Sites,
    counts: Vec<f64>,
    means: Array2<f64>,
    /// The cross-products of [Q, residual] about the means of their locations.
    pub(crate) within: Array2<f64>,
    pub(crate) rows: usize,
    basis: Basis,
    /// Q′y.
    projection: Array1<f64>,
    pub(crate) residual_squares: f64,
}

impl GaussianData {
    /// Prepares one response and one row of `design` for each site.
    pub fn new(sites: &Sites, design: ArrayView2<f64>, response: ArrayView1<f64>) -> Result<Self, Error> {
        let n = design.nrows();
        if sites.len() != n || response.len() != n {
            let counts =
                format!("{} sites, {n} rows of covariates and {} responses", sites.len(), response.len());
            return Err(Error::Data(format!("there are {counts}; these must agree")));
        }
        if !design.iter().chain(response).all(|value| value.abs() < 1e100) {
            return Err(Error::Data(
                "the response and covariates must be finite, and below 1e100 in size".into(),
            ));
        }
        let (basis, mut columns) = Basis::new(design);
        let (projection, residual) = orthogonalise(response, &columns);
        let mut residual_squares = residual.dot(&residual);
        if residual_squares <= 1e-27 * response.dot(&response) {
            residual_squares = 0.0;
        }
        columns.push(residual);

        let (locations, width) = (sites.locations(), columns.len());
        let (mut means, mut within) =
            (Array2::zeros((locations.len(), width)), Array2::zeros((width, width)));
        for (location, mut mean) in means.axis_iter_mut(Axis(0)).enumerate() {
            let rows = locations.rows(location);
            for (mean, column) in mean.iter_mut().zip(&columns) {
                *mean = rows.iter().map(|&row| column[row]).sum::<f64>() / rows.len() as f64;
            }
            for &row in rows.iter().filter(|_| rows.len() > 1) {
                for ((a, b), sum) in within.indexed_iter_mut() {
                    *sum += (columns[a][row] - mean[a]) * (columns[b][row] - mean[b]);
                }
            }
        }
        let counts = (0..locations.len()).map(|location| locations.rows(location).len() as f64).collect();
        let sites = locations.sites().clone();
        Ok(Self { sites, counts, means, within, rows: n, basis, projection, residual_squares })
    }

    /// The distinct locations, in the order of [`Sites::locations`].
    pub fn sites(&self) -> &Sites {
        &self.sites
    }

    /// The number of rows at each location.
    pub fn counts(&self) -> &[f64] {
        &self.counts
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
        self.rows - self.sites.len()
    }

    /// The mean square of the least-squares residuals.
    pub fn residual_variance(&self) -> f64 {
        self.residual_squares / self.rows.saturating_sub(self.rank()).max(1) as f64
    }

    /// R in X = QR. It carries a score or an information matrix from the basis Q to the columns of X.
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
            &self.shift(coefficients).into_iter().map(|shift| -shift).chain([1.0]).collect::<Array1<f64>>(),
        )
    }

    /// The variance of the least-squares residuals among rows that share a location, or zero if none do.
    pub fn pure_error(&self) -> f64 {
        self.within[[self.rank(), self.rank()]] / self.repeats().max(1) as f64
    }

    /// Some of the locations, in the order given, for an [`Engine`](crate::Engine) or for their
    /// [slopes](Self::slopes). The basis stays that of all the data, so a part is no data set to fit alone.
    pub fn part(&self, locations: &[usize]) -> Self {
        let counts: Vec<f64> = locations.iter().map(|&location| self.counts[location]).collect();
        Self {
            sites: self.sites.select(locations),
            means: self.means.select(Axis(0), locations),
            within: Array2::zeros(self.within.dim()),
            rows: counts.iter().sum::<f64>() as usize,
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
