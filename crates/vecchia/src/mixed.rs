//! The nearest-neighbour fit of a Gaussian model with smooths, random effects or stations.

use farmer_blockfit::mixed::{Factored, Mixed, MixedData};
use farmer_blockfit::{Correction, GaussianFit, Likelihood, Pointwise, Specification};
use farmer_covariance::{Covariance, Parameter};
use farmer_effects::{Panel, Posterior};
use ndarray::{Array1, Array2, Axis, s};

use crate::approach::{FEWEST_SITES, ON_ALL, keeps_fields};
use crate::bundles::Bundles;
use crate::fit::{TOLERANCE, hasty, plain_or_mean, search};
use crate::kept::Kept;
use crate::lasting::{Layered, Stations};
use crate::{Conditioning, Error, JointFit};

/// The counterpart of [`Joint`](crate::Joint). The conditioning is that of the field alone.
#[derive(Clone, Copy)]
pub struct MixedJoint<'a> {
    /// The rows.
    pub data: &'a MixedData,
    /// The conditioning of their locations.
    pub conditioning: &'a Conditioning,
    /// Their places, if a field that lasts is to be integrated out exactly.
    pub stations: Option<&'a Stations>,
    /// The model.
    pub specification: &'a Specification,
    /// None for maximum likelihood, and any other for REML.
    pub correction: Correction,
    /// Is called after each pass over the data.
    pub on_pass: &'a (dyn Fn() + Sync),
}

impl Conditioning {
    /// The coefficients of the effects in a known model of `data` at these locations.
    #[doc(hidden)]
    pub fn effects(
        &self,
        data: &MixedData,
        stations: Option<&Stations>,
        coefficients: &Array1<f64>,
        covariance: &Covariance,
    ) -> Result<Posterior, Error> {
        let kept = Kept::new(data.by_location(), self.bundles());
        Ok(data.posterior(Layered::new(kept, stations), coefficients, covariance)?)
    }
}

impl<'a> MixedJoint<'a> {
    /// Roughly the bytes that a fit needs.
    pub fn bytes(&self) -> f64 {
        let rows = self.specification.without_effects().directions().filled().len() + 2;
        let entries = 2 * self.conditioning.neighbours().width() + 8;
        self.conditioning.order().len() as f64 * (8.0 * (rows * entries) as f64 + 1500.0)
    }

    fn factor<'b>(&self, bundles: &'b [Bundles]) -> Kept<'b>
    where
        'a: 'b,
    {
        Kept::new(self.data.by_location(), bundles)
    }

    fn likelihood<'b>(&self, bundles: &'b [Bundles]) -> Likelihood<'b, Mixed<'b, Layered<'b>>>
    where
        'a: 'b,
    {
        let mut kept = self.factor(bundles);
        kept.on_pass = self.on_pass;
        let factor = Layered::new(kept, self.stations);
        self.data.likelihood(factor, self.specification, plain_or_mean(self.correction))
    }

    /// The log-likelihood at a covariance model, with β profiled out.
    pub fn value(&self, covariance: &Covariance) -> Option<f64> {
        self.likelihood(self.conditioning.bundles()).value(covariance)
    }

    /// Lends the likelihood to some `work`.
    pub fn with_likelihood(&self, work: &mut dyn FnMut(&mut dyn Pointwise)) {
        work(&mut self.likelihood(self.conditioning.bundles()));
    }

    /// Fits from `start`, or from a variogram's guess. Also returns the coefficients of the effects.
    pub fn fit(&self, start: Option<&Covariance>) -> Result<(JointFit, Posterior), Error> {
        let Self { conditioning, specification, .. } = *self;
        let data = self.data.by_location();
        data.check(specification)?;
        let mut likelihood = hasty(self.likelihood(conditioning.bundles()), data);

        let alone = std::cell::OnceCell::new();
        let diagonal = || self.factor(alone.get_or_init(|| conditioning.bundle(0)));
        let climb = |start: &Covariance| {
            let near = self.approach(start, &mut likelihood);
            likelihood.fit_mixed(near.as_ref().unwrap_or(start), TOLERANCE, diagonal)
        };
        let guess = || Ok(conditioning.variogram_for(data, specification).guess(specification)?);
        let fit = search(climb, specification, start, guess)?;

        let singular = || Error::from(farmer_covariance::Error::Singular);
        let posterior = likelihood.posterior(&fit).ok_or_else(singular)?;
        let scores = self.scores(&likelihood, &fit).ok_or_else(singular)?;
        Ok((JointFit { fit, scores }, posterior))
    }

    /// A better start, from the likelihood in which each site brings a third of its neighbours.
    fn approach<E: farmer_blockfit::Engine>(
        &self,
        start: &Covariance,
        likelihood: &mut Likelihood<E>,
    ) -> Option<Covariance> {
        let is_small = self.conditioning.order().len() < FEWEST_SITES;
        if is_small || self.specification.free().is_empty() || start.fields().count() > 1 {
            return None;
        }
        let bundles = self.conditioning.thin_bundles();
        let mut thin = self.likelihood(&bundles);
        let near = thin.approach(start, ON_ALL).filter(|near| keeps_fields(start, near))?;
        likelihood.learn_from(&mut thin);
        Some(near)
    }

    /// Each group's score in the model of what the effects leave to the field. The effects span the
    /// groups, so their own variances have none, and the scores are centred in place of their share.
    fn scores(
        &self,
        likelihood: &Likelihood<Mixed<Layered>>,
        fit: &GaussianFit,
    ) -> Option<Array2<f64>> {
        let data = self.data.by_location();
        let (engine, scale, q) = (likelihood.engine(), likelihood.scale(), data.rank());
        let mut columns = engine.left_to_field()?;
        let fitted = columns.slice(s![.., ..q]).dot(&data.shift(&fit.coefficients));
        columns.column_mut(q).scaled_add(-1.0, &fitted);
        let halves = |vectors: &Panel| engine.factor().halves(vectors);
        let of_basis: Vec<Panel> = Panel::of_columns(columns.slice(s![.., ..q]));
        let of_basis: Vec<Panel> = of_basis.iter().map(|own| halves(own).innovations).collect();
        let of_residual = halves(&Panel::of_vectors([&columns.column(q).to_owned()]));
        let innovations = of_residual.innovations.first();
        let of_basis = Panel::columns(&of_basis, innovations.len());
        let slopes = Panel::columns(&of_residual.slopes, innovations.len());

        let field = self.specification.without_effects();
        let nugget = fit.covariance.nugget / scale;
        let mut weights = field.directions().weights(nugget);
        if let Some(j) = field.position(Parameter::Nugget) {
            weights.row_mut(j).mapv_inplace(|weight| weight * nugget);
        }
        let groups = self.conditioning.groups();
        let p = fit.coefficients.len();
        let mut scores = Array2::zeros((groups.len(), p + self.specification.free().len()));
        let mut sites = 0..0;
        for (group, mut score) in scores.outer_iter_mut().enumerate() {
            sites = sites.end..sites.end + groups.rows(group).len();
            let own = innovations.slice(s![sites.clone()]);
            let by_basis = own.dot(&of_basis.slice(s![sites.clone(), ..])) / scale;
            score.slice_mut(s![..p]).assign(&by_basis.dot(&data.triangle()));

            let traces = Array1::from(engine.factor().traces(group));
            let by_direction = own.dot(&slopes.slice(s![sites.clone(), ..])) / scale - traces / 2.0;
            let by_scale = (own.dot(&own) / scale - sites.len() as f64) / 2.0;
            let all: Array1<f64> = by_direction.into_iter().chain([by_scale]).collect();
            score.slice_mut(s![p..p + weights.nrows()]).assign(&weights.dot(&all));
        }
        Some(&scores - &scores.mean_axis(Axis(0))?)
    }
}
