//! Universal kriging of the signal x′β + S, with the covariance parameters plugged in.

use std::borrow::Cow;

use farmer_covariance::{Batch, Covariance, Evaluator, Lags, Structure};
use farmer_linalg::lanes::{WIDTH, flat};
use farmer_linalg::{Cholesky, multiply};
use farmer_spatial::{Extent, SiteIndex, Sites};
use ndarray::{
    Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, ShapeBuilder, concatenate, s,
};
use rayon::prelude::*;

use crate::Error;
use crate::finder::Finder;

/// Targets are shared among threads in runs of this many.
const RUN: usize = 8 * WIDTH;

/// Data at distinct locations: values = design·β + S + independent noise.
#[derive(Debug, Clone)]
pub struct Observations {
    sites: Sites,
    design: Array2<f64>,
    values: Array1<f64>,
    noise: Array1<f64>,
}

impl Observations {
    /// One row of `design`, one value and one noise variance for each site.
    pub fn new(
        sites: Sites,
        design: Array2<f64>,
        values: Array1<f64>,
        noise: Array1<f64>,
    ) -> Result<Self, Error> {
        if sites.is_empty() || [design.nrows(), values.len(), noise.len()] != [sites.len(); 3] {
            return Err(Error::Data(
                "kriging needs a row of covariates, a value and a noise variance for each site"
                    .into(),
            ));
        }
        if !design.iter().chain(&values).chain(&noise).all(|value| value.is_finite())
            || noise.iter().any(|&v| v < 0.0)
        {
            return Err(Error::Data(
                "kriging needs finite data, and noise variances that are not negative".into(),
            ));
        }
        Ok(Self { sites, design, values, noise })
    }

    /// The locations.
    pub fn sites(&self) -> &Sites {
        &self.sites
    }

    /// The covariates, a row for each location.
    pub fn design(&self) -> ArrayView2<'_, f64> {
        self.design.view()
    }

    /// The observed values.
    pub fn values(&self) -> ArrayView1<'_, f64> {
        self.values.view()
    }

    /// The variance of each value's own error.
    pub fn noise(&self) -> ArrayView1<'_, f64> {
        self.noise.view()
    }
}

/// An estimate of β and its covariance.
#[derive(Debug, Clone, Copy)]
pub struct Trend<'a> {
    pub(crate) coefficients: ArrayView1<'a, f64>,
    pub(crate) covariance: ArrayView2<'a, f64>,
}

impl<'a> Trend<'a> {
    /// A covariance of zero gives simple kriging.
    pub fn new(coefficients: ArrayView1<'a, f64>, covariance: ArrayView2<'a, f64>) -> Self {
        Self { coefficients, covariance }
    }

    /// The trend alone, at each row of a `design`.
    pub fn at(&self, design: ArrayView2<f64>) -> Kriged {
        let zeros = Array1::zeros(design.nrows());
        self.complete(design.to_owned(), zeros.view(), zeros.view())
    }

    /// Predictions that are `leverage`·β plus some `means`, and have these `variances` given β.
    fn complete(
        &self,
        leverage: Array2<f64>,
        means: ArrayView1<f64>,
        variances: ArrayView1<f64>,
    ) -> Kriged {
        let of_trend = (multiply(leverage.view(), self.covariance) * &leverage).sum_axis(Axis(1));
        let variance = (&of_trend + &variances).mapv(|variance| variance.max(0.0));
        Kriged { mean: leverage.dot(&self.coefficients) + means, variance, of_trend, leverage }
    }
}

/// Predictions of the signal.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Kriged {
    /// The best linear unbiased predictor at each target.
    pub mean: Array1<f64>,
    /// Its mean squared error, with the uncertainty of β.
    pub variance: Array1<f64>,
    /// The part of that which is due to β.
    #[doc(hidden)]
    pub of_trend: Array1<f64>,
    /// The derivative of each mean by β.
    pub(crate) leverage: Array2<f64>,
}

/// A predictor, ready for any number of targets.
pub struct Kriging<'a> {
    pub(crate) observations: Cow<'a, Observations>,
    pub(crate) trend: Trend<'a>,
    pub(crate) evaluator: Evaluator,
    /// A typical variance of the field.
    sill: f64,
    pub(crate) finder: Finder,
    pub(crate) solver: Solver,
    /// If only some of the structures are predicted, what each is to a target.
    chosen: Option<Vec<Chosen>>,
}

#[derive(Clone, Copy)]
enum Chosen {
    No,
    /// It is multiplied by the target's scale.
    Scaled,
    AsItIs,
}

pub(crate) enum Solver {
    /// L, and L⁻¹[design, values].
    Exact(Cholesky, Array2<f64>),
    /// Each target has this many neighbours of its own.
    Local(usize),
    /// The targets in a cell share this many.
    Shared(usize),
}

impl<'a> Kriging<'a> {
    /// Predicts each target from that many `neighbours`, or with `None` exactly, from all the data.
    ///
    /// The neighbours are the nearest sites and the nearest in each direction, so that a target in
    /// a wide gap hears from every side of it. Distances are those of the model's own
    /// [metrics](Covariance::metrics), in each of which a target has that many.
    /// The nugget of `covariance` plays no part: the observations carry their own noise.
    pub fn new(
        observations: &'a Observations,
        covariance: &Covariance,
        trend: Trend<'a>,
        neighbours: Option<usize>,
    ) -> Result<Self, Error> {
        let finder = Finder::new(&observations.sites, covariance);
        Self::with_finder(Cow::Borrowed(observations), covariance, trend, neighbours, finder)
    }

    /// The same with a few observations in place of the many at any one point, which varying
    /// coefficients or known errors keep apart. It cannot [leave one out](Self::leave_one_out).
    pub fn condensed(
        observations: &'a Observations,
        covariance: &Covariance,
        trend: Trend<'a>,
        neighbours: Option<usize>,
    ) -> Result<Self, Error> {
        let observations = observations.condensed()?;
        let finder = Finder::new(&observations.sites, covariance);
        Self::with_finder(observations, covariance, trend, neighbours, finder)
    }

    /// As [that](Self::condensed), for a signal that has only the structures that are `chosen`. That of a varying
    /// coefficient is then its field, without the covariate.
    pub fn of_structures(
        observations: &Observations,
        covariance: &Covariance,
        trend: Trend<'a>,
        neighbours: Option<usize>,
        chosen: impl Fn(&Structure) -> bool,
    ) -> Result<Self, Error> {
        let mut observations = observations.condensed()?.into_owned();
        let finder = Finder::new(&observations.sites, covariance);
        // Every structure gets a multiplier, by which a target can do without it.
        let mut varying = observations.sites.multipliers().reversed_axes().into_outer_iter();
        let scaled = observations.sites.scaled().unwrap_or_default();
        let shape = (observations.sites.len(), covariance.structures.len());
        let scale = |(i, k)| {
            if covariance.is_scaled(k, scaled) { observations.sites.scale(i) } else { 1.0 }
        };
        let mut multipliers = Array2::from_shape_fn(shape, scale);
        let mut multiplied = covariance.clone();
        for (structure, mut column) in
            multiplied.structures.iter_mut().zip(multipliers.columns_mut())
        {
            if structure.varying.replace(String::new()).is_some() {
                column.assign(&varying.next().ok_or_else(lacks_multipliers)?);
            }
        }
        observations.sites = observations.sites.with_multipliers(multipliers.view());
        let choose = |(k, own): (usize, &Structure)| match chosen(own) {
            false => Chosen::No,
            true if covariance.is_scaled(k, scaled) => Chosen::Scaled,
            true => Chosen::AsItIs,
        };
        let chosen = Some(covariance.structures.iter().enumerate().map(choose).collect());
        let whole =
            Self::with_finder(Cow::Owned(observations), &multiplied, trend, neighbours, finder)?;
        Ok(Self { chosen, ..whole })
    }

    fn with_finder(
        observations: Cow<'a, Observations>,
        covariance: &Covariance,
        trend: Trend<'a>,
        neighbours: Option<usize>,
        finder: Finder,
    ) -> Result<Self, Error> {
        let Observations { sites, design, values, noise } = &*observations;
        if sites.multipliers().ncols() != covariance.structures.len() - covariance.fields().count()
        {
            return Err(lacks_multipliers());
        }
        let q = design.ncols();
        if trend.coefficients.len() != q || trend.covariance.dim() != (q, q) {
            return Err(Error::Data(format!(
                "the trend does not have one coefficient for each of the {q} covariates"
            )));
        }
        let evaluator = Evaluator::new(covariance, &[])?;
        let solver = match neighbours {
            Some(count) => Solver::Local(count.min(sites.len())),
            None => {
                let factor = evaluator.cholesky(sites, |site| noise[site])?;
                let mut columns = Array2::zeros((sites.len(), q + 1).f());
                columns.slice_mut(s![.., ..q]).assign(design);
                columns.column_mut(q).assign(values);
                factor.whiten(columns.view_mut());
                Solver::Exact(factor, columns)
            }
        };
        let sill = evaluator.variance_at(sites, 0);
        Ok(Self { observations, trend, evaluator, sill, finder, solver, chosen: None })
    }

    /// Lets the targets in each small [cell](SiteIndex::cells) share one factorisation, of seven
    /// quarters as many neighbours. That is closer to exact kriging, and for a fine map many times
    /// as fast. A prediction still does not depend on the other targets.
    pub fn sharing_neighbours(mut self) -> Self {
        if let Solver::Local(count) = self.solver {
            self.solver = Solver::Shared((count + 3 * count / 4).next_multiple_of(WIDTH));
        }
        self
    }

    /// Says that the observations are a part of a map with this extent, so that their cells are
    /// those of the whole. An anisotropic model keeps its own.
    pub fn within(mut self, extent: &Extent) -> Self {
        self.finder.index = SiteIndex::within(extent, &self.observations.sites);
        self
    }

    /// The targets, with the multipliers that choose among the structures if any do.
    pub(crate) fn multiplied<'t>(&self, targets: &'t Sites) -> Cow<'t, Sites> {
        let Some(chosen) = &self.chosen else { return Cow::Borrowed(targets) };
        let multiplier = |(target, k): (usize, usize)| match chosen[k] {
            Chosen::No => 0.0,
            Chosen::Scaled => targets.scale(target),
            Chosen::AsItIs => 1.0,
        };
        let multipliers = Array2::from_shape_fn((targets.len(), chosen.len()), multiplier);
        Cow::Owned(targets.clone().with_multipliers(multipliers.view()))
    }

    /// Predicts the signal at `targets`, whose covariates are the rows of `design`.
    pub fn predict(&self, targets: &Sites, design: ArrayView2<f64>) -> Result<Kriged, Error> {
        let targets = &*self.multiplied(targets);
        if design.dim() != (targets.len(), self.trend.coefficients.len())
            || targets.multipliers().ncols() != self.observations.sites.multipliers().ncols()
            || targets.dimension() != self.observations.sites.dimension()
            || (targets.scaled() != self.observations.sites.scaled() && !targets.is_empty())
        {
            return Err(Error::Data(
                "the targets must have the coordinates and covariates of the observations".into(),
            ));
        }
        match &self.solver {
            Solver::Exact(factor, whitened) => self.combine(design, |_, first, out| {
                self.exactly(factor, whitened, targets, first, out);
                Ok(())
            }),
            &Solver::Local(count) => {
                let search = self.finder.search(targets);
                self.combine(design, |batch, first, out| {
                    self.locally(batch, targets, first, out, |i, set| {
                        search.surrounding(i, count, set)
                    })
                })
            }
            &Solver::Shared(count) => Ok(self.add_trend(design, &self.in_cells(targets, count)?)),
        }
    }

    /// Predicts the signal at some of the observed locations, each from its nearest `neighbours`
    /// but itself.
    pub fn leave_one_out(&self, locations: &[usize], neighbours: usize) -> Result<Kriged, Error> {
        let targets = self.observations.sites.select(locations);
        let search = self.finder.search(&targets);
        let design = self.observations.design.select(Axis(0), locations);
        self.combine(design.view(), |batch, first, out| {
            self.locally(batch, &targets, first, out, |i, set| {
                search.nearest(i, neighbours + 1, set);
                set.retain(|&site| site as usize != locations[i]);
            })
        })
    }

    /// Predicts the signal at every observed location from the others: from all of them if the
    /// kriging is exact (Dubrule 1983), and else from its nearest.
    #[doc(hidden)]
    pub fn leave_each_out(&self) -> Result<Kriged, Error> {
        let Observations { sites, design, values, noise } = &*self.observations;
        let factor = match &self.solver {
            Solver::Exact(factor, _) => factor,
            &Solver::Local(count) | &Solver::Shared(count) => {
                return self.leave_one_out(&Vec::from_iter(0..sites.len()), count);
            }
        };
        let variances = factor.inverse().diag().recip();
        let own = concatenate![Axis(1), *design, values.view().insert_axis(Axis(1))];
        let errors = factor.solve(own.view()) * variances.view().insert_axis(Axis(1));
        let rows = concatenate![Axis(1), own - errors, (variances - noise).insert_axis(Axis(1))];
        Ok(self.add_trend(design.view(), &rows))
    }

    /// Adds the trend to simple kriging. For the targets from a first one on, `simple` writes rows
    /// of the weighted covariates, the weighted value and the variance.
    fn combine(
        &self,
        design: ArrayView2<f64>,
        simple: impl Fn(&mut Batch, usize, ArrayViewMut2<f64>) -> Result<(), Error> + Sync,
    ) -> Result<Kriged, Error> {
        let (n, q) = design.dim();
        let mut rows = vec![0.0; n * (q + 2)];
        rows.par_chunks_mut(RUN * (q + 2)).enumerate().try_for_each_init(
            Batch::default,
            |batch, (run, rows)| {
                simple(
                    batch,
                    run * RUN,
                    ArrayViewMut2::from_shape((rows.len() / (q + 2), q + 2), rows)
                        .expect("whole rows"),
                )
            },
        )?;
        Ok(self.add_trend(design, &Array2::from_shape_vec((n, q + 2), rows).expect("whole rows")))
    }

    /// Completes any linear predictor. Each of `rows` has a target's weighted covariates, its
    /// weighted value, and the variance of its error if β were known.
    pub fn add_trend(&self, design: ArrayView2<f64>, rows: &Array2<f64>) -> Kriged {
        let q = design.ncols();
        self.trend.complete(&design - &rows.slice(s![.., ..q]), rows.column(q), rows.column(q + 1))
    }

    /// Whether each target is predicted from all the data.
    #[doc(hidden)]
    pub fn is_exact(&self) -> bool {
        matches!(self.solver, Solver::Exact(..))
    }

    /// The index of the observations' sites.
    pub fn index(&self) -> &SiteIndex {
        &self.finder.index
    }

    fn exactly(
        &self,
        factor: &Cholesky,
        whitened: &Array2<f64>,
        targets: &Sites,
        first: usize,
        mut out: ArrayViewMut2<f64>,
    ) {
        let sites = &self.observations.sites;
        let mut lags = Lags::default();
        let mut values = vec![];
        let mut cross = Array2::zeros((sites.len(), out.nrows()).f());
        for (i, mut column) in cross.columns_mut().into_iter().enumerate() {
            lags.around_target(targets, first + i, sites, 0, self.evaluator.is_directional());
            self.evaluator.fill(&lags, &mut values, &mut vec![]);
            column.assign(&ArrayView1::from(&flat(&values)[..sites.len()]));
        }
        factor.whiten(cross.view_mut());
        let last = out.ncols() - 1;
        out.slice_mut(s![.., ..last]).assign(&multiply(cross.t(), whitened.view()));
        for (i, cross) in cross.columns().into_iter().enumerate() {
            out[[i, last]] = self.evaluator.variance_at(targets, first + i) - cross.dot(&cross);
        }
    }

    fn locally(
        &self,
        batch: &mut Batch,
        targets: &Sites,
        first: usize,
        mut out: ArrayViewMut2<f64>,
        choose: impl Fn(usize, &mut Vec<u32>),
    ) -> Result<(), Error> {
        let Observations { sites, design, values, noise } = &*self.observations;
        let (mut sets, q): ([Vec<u32>; WIDTH], _) = (Default::default(), design.ncols());
        for (first, mut out) in
            (first..).step_by(WIDTH).zip(out.axis_chunks_iter_mut(Axis(0), WIDTH))
        {
            sets[..out.nrows()].iter_mut().zip(first..).for_each(|(set, i)| choose(i, set));
            batch.load_targets(sites, targets, first, out.nrows(), |lane| &sets[lane]);
            batch.factor(&self.evaluator, |site| noise[site], |_| self.cushion())?;
            for (lane, mut row) in out.outer_iter_mut().enumerate() {
                for (site, weight) in
                    sets[lane].iter().map(|&site| site as usize).zip(batch.weights(lane))
                {
                    row.iter_mut().zip(design.row(site)).for_each(|(sum, x)| *sum += weight * x);
                    row[q] += weight * values[site];
                }
                row[q + 1] = batch.deviation(lane).powi(2) - self.cushion();
            }
        }
        Ok(())
    }

    /// Noise given to a target and taken off again, so that one on an exact observation is not
    /// singular.
    pub(crate) fn cushion(&self) -> f64 {
        if self.sill > 0.0 { self.sill } else { self.observations.noise[0] }
    }
}

fn lacks_multipliers() -> Error {
    Error::Data("the sites must have a multiplier for each varying coefficient".into())
}
