//! The Tweedie moment model (Bonat and Jørgensen 2016; Holst and Jørgensen 2015).
//!
//! Only two moments are assumed: a mean μ = g⁻¹(Xβ + offset), and a covariance V^½(σ²R + τ²I)V^½ with V = diag(μ^p).

mod equations;

use equations::{Equations, LARGEST_POWER};
use farmer_blockfit::scoring::{Objective, maximise};
use farmer_blockfit::{Basis, BlockFit, BlockFitter, GaussianData, Specification, Status};
use farmer_covariance::Parameter;
use farmer_linalg::pseudo_inverse;
use farmer_meta::Summary;
use farmer_spatial::Sites;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use crate::start::all_pairs;
use crate::{Error, GlgmFit};

/// How the mean and the variance follow from the linear predictor.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Moments {
    /// Whether the link is the logarithm, and not the identity.
    pub logged: bool,
    /// p, or where its search starts.
    pub power: f64,
    /// Whether p is estimated.
    pub free: bool,
}

impl Moments {
    /// With the power held.
    pub fn new(logged: bool, power: f64) -> Self {
        Self { logged, power, free: false }
    }

    /// μ, and its derivative by the linear predictor.
    pub fn mean(self, eta: f64) -> [f64; 2] {
        if self.logged { [eta.exp(); 2] } else { [eta, 1.0] }
    }

    /// μ^(p/2). A mean that is not positive has none, unless p is zero.
    pub fn root(self, mean: f64) -> f64 {
        if self.power == 0.0 { 1.0 } else { mean.max(0.0).powf(0.5 * self.power) }
    }

    fn is_constant(self) -> bool {
        self.power == 0.0 && !self.free
    }
}

/// Fits the model by its estimating equations, in blocks or whole. The power, if free, is the last parameter.
#[derive(Debug, Clone)]
pub struct TweedieFitter<'a> {
    sites: &'a Sites,
    design: ArrayView2<'a, f64>,
    offset: ArrayView1<'a, f64>,
    response: ArrayView1<'a, f64>,
    specification: &'a Specification,
    moments: Moments,
    corrected: bool,
    names: Vec<String>,
}

impl<'a> TweedieFitter<'a> {
    /// One site, row of `design`, offset and response for each observation. `corrected` asks for the bias correction.
    pub fn new(
        sites: &'a Sites,
        (design, names): (ArrayView2<'a, f64>, &[impl AsRef<str>]),
        [offset, response]: [ArrayView1<'a, f64>; 2],
        specification: &'a Specification,
        moments: Moments,
        corrected: bool,
    ) -> Result<Self, Error> {
        if [design.nrows(), offset.len(), response.len()] != [sites.len(); 3] || names.len() != design.ncols()
        {
            return Err(Error::Data(
                "each site needs one response, one offset and one row of named covariates".into(),
            ));
        }
        if !(0.0..=LARGEST_POWER).contains(&moments.power) {
            return Err(Error::Data(format!("the power must be from 0 to {LARGEST_POWER}")));
        }
        let names = names
            .iter()
            .map(|name| name.as_ref().into())
            .chain(specification.names())
            .chain(moments.free.then(|| "power".into()));
        Ok(Self {
            sites,
            design,
            offset,
            response,
            specification,
            moments,
            corrected,
            names: names.collect(),
        })
    }

    /// Fits all the rows at once, in O(n³) time and O(n²) memory.
    pub fn fit_whole(&self) -> Result<GlgmFit, Error> {
        self.fit_rows(&(0..self.sites.len()).collect::<Vec<_>>(), 1e-11)
    }

    /// The coefficients if the rows were independent: by least squares, or under the log link as if they were Poisson.
    fn independent(
        &self,
        columns: &Array2<f64>,
        offset: &Array1<f64>,
        response: &Array1<f64>,
    ) -> Result<Array1<f64>, Error> {
        let (n, level) = (response.len() as f64, response.sum() / response.len() as f64);
        if !self.moments.logged {
            return Ok(columns.t().dot(&(response - offset)) / n);
        }
        if level <= 0.0 {
            return Err(Error::Degenerate("the response is zero in every row"));
        }
        let mut coefficients = columns.t().dot(&(((response + level) / 2.0).ln() - offset)) / n;
        for _ in 0..12 {
            let means = (columns.dot(&coefficients) + offset).exp();
            let inverse = pseudo_inverse((&columns.t() * &means).dot(columns).view(), 1e-13)
                .map_err(|_| Error::NoMode)?;
            let step = inverse.dot(&columns.t().dot(&(response + level / n - means)));
            coefficients.scaled_add(step.dot(&step).sqrt().recip().min(1.0), &step);
        }
        Ok(coefficients)
    }

    fn fit_rows(&self, rows: &[usize], tolerance: f64) -> Result<GlgmFit, Error> {
        let (sites, specification, moments) = (&self.sites.select(rows), self.specification, self.moments);
        let ((basis, columns), root) =
            (Basis::new(self.design.select(Axis(0), rows).view()), (rows.len() as f64).sqrt());
        let columns = Array2::from_shape_fn((rows.len(), columns.len()), |(i, j)| root * columns[j][i]);
        let (rank, [offset, response]) =
            (columns.ncols(), [self.offset, self.response].map(|values| values.select(Axis(0), rows)));
        let coefficients = self.independent(&columns, &offset, &response)?;
        let means = (columns.dot(&coefficients) + &offset).mapv(|eta| moments.mean(eta)[0]);
        if !moments.is_constant() && means.iter().any(|&mean| mean <= 0.0) {
            return Err(Error::Data(
                "a fitted mean is not positive, so it has no power; use --link log, or --fix power=0".into(),
            ));
        }
        // A variance that is given is on the scale of μ^p itself.
        let given = |p: &Parameter| {
            matches!(p, Parameter::Variance(_) | Parameter::Nugget)
                && !specification.needs_start(*p)
                && specification.template().get(*p) > 0.0
        };
        let centre = if moments.free && !specification.template().parameters().iter().any(given) {
            means.ln().sum() / (root * root)
        } else {
            0.0
        };
        let residuals = (&response - &means) / means.mapv(|mean| moments.root(mean / centre.exp()));
        let working = GaussianData::new(sites, Array2::zeros((rows.len(), 0)).view(), residuals.view())?;
        working.check(specification)?;
        let guess = specification.coordinates(&all_pairs(&working).guess(specification)?);

        let limits =
            |factor: f64| specification.limits(working.residual_variance() * factor, sites.diameter());
        let (corrected, last) = (self.corrected, None);
        let mut equations = Equations {
            sites,
            columns,
            offset,
            response,
            specification,
            moments,
            corrected,
            centre,
            limits: limits(1.0),
            last,
        };
        let start =
            coefficients.into_iter().chain(moments.free.then_some(moments.power)).chain(guess).collect();
        let mut outcome =
            maximise(&mut equations, start, tolerance).ok_or(farmer_blockfit::Error::Singular)?;

        let (first, mut at) = (rank + usize::from(moments.free), outcome.point.at.clone());
        let (factor, mut covariance) = (
            if moments.free { (-at[rank] * centre).exp() } else { 1.0 },
            specification.covariance(&at.slice(s![first..]).to_owned()),
        );
        covariance.structures.iter_mut().for_each(|structure| structure.variance *= factor);
        covariance.nugget *= factor;
        at.slice_mut(s![first..]).assign(&specification.coordinates(&covariance));
        equations.centre = 0.0;
        outcome.point = equations.evaluate(at.clone()).ok_or(farmer_blockfit::Error::Singular)?;

        // The power stands with the coefficients while the covariance is read, and then moves to the end.
        let (coefficients, q) = (basis.coefficients(&(&at.slice(s![..rank]) * root)), self.design.ncols());
        let mut jacobian = Array2::zeros((at.len(), self.names.len()));
        jacobian.slice_mut(s![..rank, ..q]).assign(&(&basis.triangle() / root));
        jacobian.slice_mut(s![rank.., q..]).diag_mut().fill(1.0);
        let mut information =
            jacobian.t().dot(&equations.godambe().ok_or(farmer_blockfit::Error::Singular)?).dot(&jacobian);
        let on_edge = moments.free && !(1e-9..LARGEST_POWER - 1e-9).contains(&at[rank]);
        let leading: Array1<f64> = coefficients.iter().chain(at.slice(s![rank..first])).copied().collect();
        information = (&information + &information.t()) / 2.0;
        let mut block = specification.summarise(
            leading.view(),
            &mut covariance,
            information,
            &limits(factor),
            &outcome,
        )?;
        let order: Vec<usize> =
            (0..q).chain(leading.len()..self.names.len()).chain(q..leading.len()).collect();
        let (estimate, information) = (
            block.summary.estimate().select(Axis(0), &order),
            block.summary.information().select(Axis(0), &order),
        );
        block.summary = Summary::new(estimate, information.select(Axis(1), &order))
            .map_err(farmer_blockfit::Error::from)?;
        block.at_boundary.iter_mut().for_each(|j| *j -= first - rank);
        if on_edge {
            block.at_boundary.push(self.names.len() - 1);
            block.status = block.status.max(Status::Boundary);
        }
        Ok(GlgmFit { coefficients, covariance, block })
    }
}

impl BlockFitter for TweedieFitter<'_> {
    type Workspace = ();
    type Error = Error;

    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn fit(&self, rows: &[usize], (): &mut ()) -> Result<BlockFit, Error> {
        Ok(self.fit_rows(rows, 1e-6)?.block)
    }
}
