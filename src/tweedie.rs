//! The Tweedie family's part in a fit and in its predictions.

use farmer_blockfit::{BlockFitter, Specification};
use farmer_glgm::tweedie::{Moments, TweedieFitter};
use farmer_spatial::{Partition, Sites};
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2, Axis};

use crate::coded::Rows;
use crate::fit::{Fitting, Start, Whole};
use crate::{BlockSet, Correction, Error, Link, Options, Problem, Progress, Result, fit_blocks};

/// The power that a search starts from, between the Poisson's and the gamma's.
const FIRST_POWER: f64 = 1.5;

impl Options {
    /// The link and the power: that of a fit, or else as the options give it.
    pub(crate) fn moments(&self, fitted: Option<f64>) -> Moments {
        let held = fitted.or(self.fix.get("power").copied());
        let mut moments = Moments::new(
            self.link != Some(Link::Identity),
            held.or(self.start.get("power").copied()).unwrap_or(FIRST_POWER),
        );
        moments.free = held.is_none();
        moments
    }
}

pub(crate) struct Tweedie<'a> {
    problem: &'a Problem,
    fitter: TweedieFitter<'a>,
    locations: Sites,
}

impl<'a> Tweedie<'a> {
    pub(crate) fn new(problem: &'a Problem, specification: &'a Specification) -> Result<Self> {
        let (Problem { rows, options, design, .. }, corrected) =
            (problem, problem.options.correction() == Correction::Mean);
        let (covariates, columns) =
            ((rows.matrix.view(), design.names()), [rows.offset.view(), rows.response.view()]);
        let fitter = TweedieFitter::new(
            &rows.sites,
            covariates,
            columns,
            specification,
            options.moments(None),
            corrected,
        )?;
        if rows.response.iter().all(|value| *value == rows.response[0]) {
            return Err(problem.blame(farmer_glgm::Error::Degenerate("the response is constant")));
        }
        Ok(Self { problem, fitter, locations: rows.sites.locations().sites().clone() })
    }
}

impl Fitting for Tweedie<'_> {
    fn locations(&self) -> &Sites {
        &self.locations
    }

    fn names(&self) -> Result<Vec<String>> {
        Ok(self.fitter.names())
    }

    /// Rows that share a location are not merged.
    fn dense_bytes(&self, locations: usize) -> f64 {
        200.0 * (locations as f64 * self.problem.len() as f64 / self.locations.len() as f64).powi(2)
    }

    fn exact(&self) -> Result<Whole> {
        Ok(self.fitter.fit_whole().map_err(|error| self.problem.blame(error))?.into())
    }

    fn blocks(&self, partition: &Partition, progress: &dyn Progress) -> Result<BlockSet> {
        Ok(fit_blocks(&self.fitter, partition, &self.problem.frame, progress))
    }

    fn joint(&self, _: &Conditioning, _: Option<&Start>, _: &dyn Progress) -> Result<(Whole, Array2<f64>)> {
        Err(Error::input("--family tweedie has no likelihood for --method vecchia; use farmer or exact"))
    }

    fn warnings(&self, _: &str) -> Result<Vec<String>> {
        let Rows { matrix, offset, .. } = &self.problem.rows;
        let constant = matrix
            .columns()
            .into_iter()
            .chain([offset.view()])
            .all(|column| column.iter().all(|value| *value == column[0]));
        let said = "every row has the same mean, so the power cannot be told from the variances; add a covariate, or --fix power";
        Ok((constant && self.problem.options.moments(None).free).then(|| said.into()).into_iter().collect())
    }
}

/// Some rows on the scale of their Pearson residuals, where the model is linear in β about the estimate.
pub(crate) struct Linearised {
    pub(crate) means: Array1<f64>,
    /// μ^(p/2).
    pub(crate) roots: Array1<f64>,
    /// V^−½D, and its product with β.
    pub(crate) design: Array2<f64>,
    pub(crate) trend: Array1<f64>,
}

impl Linearised {
    pub(crate) fn new(rows: &Rows, coefficients: &Array1<f64>, moments: Moments) -> Result<Self> {
        let eta = rows.matrix.dot(coefficients) + &rows.offset;
        let [means, slopes] = [0, 1].map(|part| eta.mapv(|eta| moments.mean(eta)[part]));
        let roots = means.mapv(|mean| moments.root(mean));
        if !roots.iter().all(|root| root.is_normal()) {
            return Err(Error::input(
                "a row's mean is not positive and finite, so it has no variance; check its covariates, or use --link log",
            ));
        }
        let design = &rows.matrix * &(slopes / &roots).insert_axis(Axis(1));
        Ok(Self { trend: design.dot(coefficients), means, roots, design })
    }

    /// The rows as Gaussian data: their design, and their trend plus their Pearson residuals.
    pub(crate) fn rows(self, rows: &Rows) -> Rows {
        let response = (&rows.response - self.means) / self.roots + self.trend;
        Rows {
            sites: rows.sites.clone(),
            matrix: self.design,
            offset: Array1::zeros(response.len()),
            response,
            trials: None,
        }
    }

    /// Takes values at these rows back to the scale of the response.
    pub(crate) fn restore(&self, row: usize, value: f64) -> f64 {
        self.means[row] + self.roots[row] * (value - self.trend[row])
    }
}
