//! Learning how the sill and the nugget vary, by turns with a quick fit of the other parameters.

use std::borrow::Cow;

use farmer_blockfit::Specification;
use farmer_covariance::Parameter;
use farmer_data::{Dataset, Error, Result, Rows};
use farmer_glgm::Fitter;
use farmer_linalg::Cholesky;
use farmer_message::{Message, Topic, Warning, message, option, switch};
use farmer_meta::ShacOptions;
use farmer_nonstationary::{
    FEWEST_CELLS, FEWEST_ROWS, Learner, Nonstationary, Repeats, Residuals, Scope,
};
use farmer_response::kinds::Kind;
use farmer_response::{FamilyValues, FieldResponse, Parameters, Task, WholeFit};
use farmer_vecchia::Conditioning;
use ndarray::{Array1, Array2, s};

use super::assembly::has_variances;
use super::joint::JointFit;
use crate::plan::{Neighbourhood, Plan};
use crate::progress::Observer;
use crate::result::Outcome;

/// The neighbours of each site in the quick fits, and in the scores of the surfaces.
const NEIGHBOURS: usize = 12;

/// A coefficient that moves by this many of its standard errors has not moved by chance.
const FAR: f64 = 3.0;

/// The surfaces, or why there are none.
pub(super) struct Learnt(Result<Found, Message>);

struct Found {
    surfaces: Nonstationary,
    /// Each coefficient with a constant variance, and its standard error.
    stationary: Vec<[f64; 2]>,
}

impl Learnt {
    /// Learns them, if the plan asks for that.
    pub fn new(plan: &Plan, data: &Dataset, observer: &dyn Observer) -> Option<Self> {
        let response = plan.kind.field().filter(|_| plan.nonstationary)?;
        observer.begin("learning how the variance changes over the map", None);
        let specification = &plan.specification(data);
        let pilot = Pilot { plan, response, specification, observer };
        Some(Self(pilot.learn(data).map_err(|error| match error {
            Error::Input(cause) | Error::NoFit(cause) => cause,
            Error::Table(error) => error.to_string().into(),
        })))
    }

    /// The data with the factors of the sill and the nugget at their sites.
    pub fn apply<'d>(&self, data: &'d Dataset) -> Cow<'d, Dataset> {
        self.0.as_ref().map_or(Cow::Borrowed(data), |found| scaled(data, &found.surfaces))
    }

    /// Adds the surfaces to a fit of those data.
    pub fn record(self, data: &Dataset, outcome: &mut Outcome) {
        match (self.0, &mut outcome.parameters) {
            (Ok(found), Some(parameters)) => {
                let warning = found.moved(data.coding.design.names(), &parameters.coefficients);
                parameters.nonstationary = Some(found.surfaces);
                outcome.warn_first_on_best(warning);
            }
            (Ok(_), None) => {}
            (Err(cause), _) => {
                let message = message!("{} had no effect, as {}", switch("nonstationary"), cause);
                outcome.warn_first_on_best([Warning::new(Topic::Method, message)]);
            }
        }
    }
}

impl Found {
    /// If the trend is right, the surfaces change only the weights of its estimate.
    fn moved(&self, names: &[String], coefficients: &Array1<f64>) -> Option<Warning> {
        let all = names.iter().zip(coefficients).zip(&self.stationary);
        let moved = all.filter(|&((_, now), [before, se])| (now - before).abs() > FAR * se);
        let listed: Vec<&str> = moved.map(|((name, _), _)| name.as_str()).collect();
        let message = message!(
            "the surfaces move {} by more than chance, as the quiet parts of the map have most say \
             and their trend is another; add covariates, or report the coefficients of a fit without \
             {}",
            listed.join(", "),
            switch("nonstationary")
        );
        (self.surfaces.varies() && !listed.is_empty()).then(|| Warning::new(Topic::Misfit, message))
    }
}

/// Each coefficient with its standard error, or none if they cannot all be identified.
fn with_errors(fit: &WholeFit) -> Vec<[f64; 2]> {
    let (count, information) = (fit.coefficients.len(), fit.search.summary.information());
    let Ok(factor) = Cholesky::new(information.slice(s![..count, ..count])) else { return vec![] };
    let errors = factor.inverse().diag().sqrt();
    fit.coefficients.iter().zip(errors).map(|(&estimate, se)| [estimate, se]).collect()
}

fn scaled<'d>(data: &'d Dataset, learnt: &Nonstationary) -> Cow<'d, Dataset> {
    let sites = &data.rows.sites;
    match learnt.surfaces(sites.spatial_dimension()) {
        Some(surfaces) => Cow::Owned(data.at_sites(surfaces.apply(sites))),
        None => Cow::Borrowed(data),
    }
}

/// What the quick fits share.
struct Pilot<'a> {
    plan: &'a Plan,
    response: &'a dyn FieldResponse,
    specification: &'a Specification,
    observer: &'a dyn Observer,
}

impl Pilot<'_> {
    fn learn(&self, data: &Dataset) -> Result<Found> {
        let free = self.free()?;
        let fitter = &*self.response.prepare(Task { data, specification: self.specification })?;
        let (count, shac) = (NEIGHBOURS, ShacOptions::default());
        let neighbourhood = Neighbourhood { count, at_stations: count, distant: 0, shac };
        let joint = JointFit::new(fitter, self.specification, &neighbourhood);
        let conditioning = &joint.first_conditioning()?;
        let on_pass = &|| self.observer.step();
        let (mut fit, _) = fitter.fit_jointly(conditioning, None, on_pass)?;

        // Scores that share what their neighbours leave out rise and fall together, as if it varied.
        let wider = fit.covariance.screens_poorly().then(|| joint.in_every_metric(&fit.covariance));
        let wider = wider.transpose()?;
        let of_scores = wider.as_ref().unwrap_or(conditioning);

        let first = &fit.covariance.structures[0];
        let stretch = first.vertical_range.map_or(1.0, |vertical| first.range / vertical);
        let stretch = (data.coding.columns.coords.len() == 3).then_some(stretch);
        let scope = Scope { free, stretch, rows: data.rows.len() };
        let mut learner = Learner::new(fitter.locations(), scope).ok_or_else(|| {
            Error::input(format!(
                "it needs {FEWEST_ROWS} rows, at {FEWEST_CELLS} places or more; leave it out"
            ))
        })?;
        let stationary = with_errors(&fit);
        let surfaces = self.improve(&mut learner, data, of_scores, &mut fit)?;
        if !surfaces.varies() {
            return Ok(Found { surfaces, stationary });
        }

        // The range, the smoothness and the trend change with the surfaces, and those with them.
        let data = &*scaled(data, &surfaces);
        let fitter = self.response.prepare(Task { data, specification: self.specification })?;
        let start = has_variances(&fit.covariance).then_some((&fit.coefficients, &fit.covariance));
        let (mut fit, _) = fitter.fit_jointly(conditioning, start, on_pass)?;
        Ok(Found { surfaces: self.improve(&mut learner, data, of_scores, &mut fit)?, stationary })
    }

    /// Whether the sill may vary, and whether the nugget may. One that is held does not.
    fn free(&self) -> Result<[bool; 2]> {
        let is_free = |parameter: Parameter| self.specification.position(parameter).is_some();
        let fields = 0..self.specification.template().fields().count();
        let sill = fields.map(Parameter::Variance).all(is_free);
        let nugget = self.is_gaussian() && is_free(Parameter::Nugget);
        if !(sill || nugget) {
            return Err(Error::Input(message!(
                "a variance that is held does not vary; leave sigma2 out of {}",
                option("fix")
            )));
        }
        Ok([sill, nugget])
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
