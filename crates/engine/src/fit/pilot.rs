//! Learning how the sill and the nugget vary, by turns with a quick fit of the other parameters.

use farmer_blockfit::Specification;
use farmer_covariance::Parameter;
use farmer_data::{Dataset, Error, Result, Rows};
use farmer_glgm::Fitter;
use farmer_linalg::Cholesky;
use farmer_message::{message, option};
use farmer_meta::ShacOptions;
use farmer_nonstationary::{
    FEWEST_CELLS, FEWEST_ROWS, Learner, Nonstationary, Repeats, Residuals, Scope,
};
use farmer_response::kinds::Kind;
use farmer_response::{FamilyValues, FieldResponse, Parameters, Task, WholeFit};
use farmer_spatial::Scaled;
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2, s};

use super::assembly::has_variances;
use super::joint::JointFit;
use crate::plan::{Neighbourhood, Plan};
use crate::progress::Observer;
use crate::surfaces::with_surfaces;

/// The neighbours of each site in the quick fits, and in the scores of the surfaces.
const NEIGHBOURS: usize = 12;

/// What the quick fits end with.
pub(super) struct Found {
    pub surfaces: Nonstationary,
    /// Each coefficient with a constant variance, and its standard error.
    pub stationary: Vec<[f64; 2]>,
}

/// What the quick fits share.
pub(super) struct Pilot<'a> {
    pub plan: &'a Plan,
    pub response: &'a dyn FieldResponse,
    pub specification: &'a Specification,
    pub observer: &'a dyn Observer,
}

/// Surfaces that are half learnt, and the quick fit under them.
struct Attempt {
    learner: Learner,
    surfaces: Nonstationary,
    fit: WholeFit,
}

impl Attempt {
    /// The log-likelihood with the surfaces integrated out.
    fn evidence(&self) -> f64 {
        self.fit.search.log_likelihood.unwrap_or(f64::NEG_INFINITY) - self.surfaces.cost
    }
}

impl Pilot<'_> {
    pub fn learn(&self, data: &Dataset) -> Result<Found> {
        let choices = self.choices()?;
        let fitter = &*self.response.prepare(Task { data, specification: self.specification })?;
        let (count, shac) = (NEIGHBOURS, ShacOptions::default());
        let neighbourhood = Neighbourhood { count, at_stations: count, distant: 0, shac };
        let joint = JointFit::new(fitter, self.specification, &neighbourhood);
        let conditioning = &joint.first_conditioning()?;
        let (level, _) = fitter.fit_jointly(conditioning, None, &|| self.observer.step())?;

        // Scores that share what their neighbours leave out rise and fall together, as if it varied.
        let covariance = &level.covariance;
        let wider = covariance.screens_poorly().then(|| joint.in_every_metric(covariance));
        let wider = wider.transpose()?;
        let of_scores = wider.as_ref().unwrap_or(conditioning);

        let first = &covariance.structures[0];
        let stretch = first.vertical_range.map_or(1.0, |vertical| first.range / vertical);
        let stretch = (data.coding.columns.coords.len() == 3).then_some(stretch);
        let attempt = |scaled: Scaled| -> Result<Attempt> {
            let scope = Scope { free: self.free(scaled), scaled, stretch, rows: data.rows.len() };
            let mut learner = Learner::new(fitter.locations(), scope).ok_or_else(too_few_rows)?;
            let mut fit = level.clone();
            let surfaces = self.improve(&mut learner, data, of_scores, &mut fit)?;
            // The range, the smoothness and the trend change with the surfaces, and those with them.
            if surfaces.varies() {
                fit = self.refit(&with_surfaces(data, Some(&surfaces)), conditioning, &fit)?;
            }
            Ok(Attempt { learner, surfaces, fit })
        };
        let attempts = choices.into_iter().map(attempt).collect::<Result<Vec<_>>>()?;
        let better = |a: Attempt, b: Attempt| if b.evidence() > a.evidence() { b } else { a };
        let Attempt { mut learner, mut surfaces, mut fit } =
            attempts.into_iter().reduce(better).expect("there is a choice");
        if surfaces.varies() {
            let data = &with_surfaces(data, Some(&surfaces));
            surfaces = self.improve(&mut learner, data, of_scores, &mut fit)?;
        }
        Ok(Found { surfaces, stationary: with_errors(&level) })
    }

    /// The fields to try the sill's surface on. Of nested ones, a long one may be the same everywhere.
    fn choices(&self) -> Result<Vec<Scaled>> {
        let template = self.specification.template();
        let mut choices = vec![Scaled::Every, Scaled::First];
        choices.dedup_by_key(|scaled| template.scaled_fields(*scaled));
        choices.retain(|&scaled| self.free(scaled)[0]);
        match (choices.is_empty(), self.free(Scaled::Every)[1]) {
            (false, _) => Ok(choices),
            (true, true) => Ok(vec![Scaled::Every]),
            (true, false) => Err(Error::Input(message!(
                "a variance that is held does not vary; leave sigma2 out of {}",
                option("fix")
            ))),
        }
    }

    /// Whether the sill of the `scaled` fields may vary, and whether the nugget may. One that is held
    /// does not.
    fn free(&self, scaled: Scaled) -> [bool; 2] {
        let is_free = |parameter: Parameter| self.specification.position(parameter).is_some();
        let fields = self.specification.template().scaled_fields(scaled);
        let sill = fields.into_iter().map(Parameter::Variance).all(is_free);
        [sill, self.is_gaussian() && is_free(Parameter::Nugget)]
    }

    fn refit(
        &self,
        data: &Dataset,
        conditioning: &Conditioning,
        last: &WholeFit,
    ) -> Result<WholeFit> {
        let fitter = self.response.prepare(Task { data, specification: self.specification })?;
        let start =
            has_variances(&last.covariance).then_some((&last.coefficients, &last.covariance));
        Ok(fitter.fit_jointly(conditioning, start, &|| self.observer.step())?.0)
    }

    fn is_gaussian(&self) -> bool {
        matches!(self.plan.kind, Kind::Gaussian(_))
    }

    fn improve(
        &self,
        learner: &mut Learner,
        data: &Dataset,
        conditioning: &Conditioning,
        fit: &mut WholeFit,
    ) -> Result<Nonstationary> {
        let fitted = fit.effects.as_ref().map(|own| own.fitted(&data.rows.effects));
        let known = fitted.map(|fitted| data.with_effects_known(&fitted));
        let data = known.as_ref().unwrap_or(data);
        let residuals = match self.is_gaussian() {
            true => of_measurements(&data.rows, &fit.coefficients),
            false => self.of_latent_field(data, fit)?,
        };
        learner.improve(&residuals, conditioning, &mut fit.covariance)?;
        Ok(learner.learnt(&fit.covariance))
    }

    /// Those of the Gaussian observations that stand in for the rows.
    fn of_latent_field(&self, data: &Dataset, fit: &WholeFit) -> Result<Residuals> {
        let mut covariance = fit.covariance.clone();
        covariance.effects.clear();
        let parameters = Parameters {
            coefficients: fit.coefficients.clone(),
            coefficient_covariance: Array2::zeros([fit.coefficients.len(); 2]),
            covariance,
            family: self.family_values(fit),
            fitter: self.response.fitter().map(Fitter::approximation),
            nonstationary: None,
            posterior: vec![],
        };
        let task = Task { data, specification: &self.specification.without_effects() };
        let working = self.response.kriging_data(task, &parameters, Some(NEIGHBOURS))?.observations;
        Ok(Residuals {
            sites: working.sites().clone(),
            values: (&working.values() - working.design().dot(&fit.coefficients)).to_vec(),
            other_errors: working.noise().to_vec(),
            repeats: vec![],
        })
    }

    /// The parameters of the family come last in an estimate.
    fn family_values(&self, fit: &WholeFit) -> FamilyValues {
        let (own, estimate) = (self.response.own_parameters(), fit.search.summary.estimate());
        self.response.family_values(&|name| {
            let position = own.iter().position(|entry| entry.name == name)?;
            Some(estimate[estimate.len() - own.len() + position]).filter(|value| value.is_finite())
        })
    }
}

fn too_few_rows() -> Error {
    Error::input(format!(
        "it needs {FEWEST_ROWS} rows, at {FEWEST_CELLS} places or more; leave it out"
    ))
}

fn of_measurements(rows: &Rows, coefficients: &Array1<f64>) -> Residuals {
    let residuals = &rows.response - rows.trend(coefficients);
    let locations = rows.sites.locations();
    let summarise = |rows: &[usize]| {
        let count = rows.len() as f64;
        let mean = rows.iter().map(|&row| residuals[row]).sum::<f64>() / count;
        let squares = rows.iter().map(|&row| (residuals[row] - mean).powi(2)).sum();
        (mean, Repeats { count, squares })
    };
    let (values, repeats) = locations.iter().map(summarise).unzip();
    let sites = locations.sites().clone();
    let other_errors = (0..sites.len()).map(|location| sites.known_error(location)).collect();
    Residuals { sites, values, other_errors, repeats }
}

/// Each coefficient with its standard error, or none if they cannot all be identified.
fn with_errors(fit: &WholeFit) -> Vec<[f64; 2]> {
    let (count, information) = (fit.coefficients.len(), fit.search.summary.information());
    let Ok(factor) = Cholesky::new(information.slice(s![..count, ..count])) else { return vec![] };
    let errors = factor.inverse().diag().sqrt();
    fit.coefficients.iter().zip(errors).map(|(&estimate, se)| [estimate, se]).collect()
}
