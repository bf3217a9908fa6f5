//! Refusing what the table does not allow, with a remedy that is read from the table too.

use farmer_blockfit::Correction;
use farmer_glgm::Fitter;
use farmer_message::{Message, Setting, any_of, message, option, setting, switch};

use crate::declaration::{Declaration, Syntax};
use crate::table::{
    APPROXIMATIONS, LIKELIHOOD_FITTERS, MEAN_OR_NONE, MethodRow, ModelKind, Part, Purpose, methods,
    scopes,
};

/// A model, a way to fit it, and the options that were given with them.
#[derive(Debug, Clone)]
pub struct Combination {
    /// The kind of model.
    pub kind: ModelKind,
    /// The setting by which the user chose it.
    pub model: Setting,
    /// The name of its link.
    pub link: String,
    /// The method for large data.
    pub method: MethodRow,
    /// The fitter, if one was given.
    pub fitter: Option<Fitter>,
    /// The correction, if one was given.
    pub correction: Option<Correction>,
    /// Whether the data have times.
    pub has_time: bool,
    /// Whether a field that lasts is asked for beside one with time.
    pub has_lasting_field: bool,
    /// The first smooth or random effect of the formula, if there is one.
    pub effect: Option<String>,
    /// The options that were given.
    pub given: Vec<&'static Declaration>,
}

impl Combination {
    /// Refuses anything that the table does not allow.
    pub fn check(&self) -> Result<(), Message> {
        self.check_methods(&[self.method])?;
        self.check_parts()?;
        self.check_time()?;
        self.check_fitter()?;
        self.check_correction()?;
        self.check_terms()?;
        self.check_groups()
    }

    /// Refuses what none of these methods reads, and a model that any of them cannot fit.
    pub fn check_methods(&self, chosen: &[MethodRow]) -> Result<(), Message> {
        let these = any_of("method", chosen);
        for given in &self.given {
            let reads = |method: &&MethodRow| given.scope.is_read_by(method);
            if chosen.iter().any(|method| reads(&method)) {
                continue;
            }
            let place = match given.scope.purpose {
                Purpose::BeyondVariogram(what) => message!("{}, which cannot show {what}", these),
                _ => these.into(),
            };
            let readers = any_of("method", methods::ALL.iter().filter(reads));
            return Err(refusal(named(given), place, leave_out_or_use(readers)));
        }
        if let Some(correction) = self.correction
            && !chosen.iter().any(|method| method.corrections.contains(&correction))
        {
            return Err(refusal(setting("correction", correction), these, "leave it out".into()));
        }
        let able = self.kind.row().methods;
        if !chosen.iter().all(|method| able.contains(method)) {
            let names: Vec<&str> = able.iter().map(|method| method.name).collect();
            let remedy = message!("only {} fit that model", listed(&names));
            return Err(refusal(self.model.clone(), these, remedy));
        }
        Ok(())
    }

    /// Refuses what cannot be fitted to data in parts, which lie in this `place`.
    pub fn check_parts_in(&self, place: &str) -> Result<(), Message> {
        let missing = if !self.kind.row().on_cluster {
            self.model.clone()
        } else if !self.method.on_cluster {
            setting("method", self.method)
        } else if let Some(given) = self.given.iter().find(|given| !given.scope.on_cluster) {
            named(given)
        } else {
            return Ok(());
        };
        Err(message!("{} is not available {place}; leave it out, or fit in one process", missing))
    }

    fn is_copula(&self) -> bool {
        matches!(self.kind, ModelKind::Copula(..))
    }

    fn check_parts(&self) -> Result<(), Message> {
        let parts = self.kind.row().parts;
        for given in &self.given {
            let Some(part) = given.scope.needs.filter(|part| !parts.contains(part)) else {
                continue;
            };
            let remedy = match part {
                _ if self.is_copula() => "leave out one or the other".into(),
                Part::Kernel | Part::Field => "that has no field, so leave it out".into(),
                Part::Terms => self.family_with_terms(),
                Part::Lattice => message!("it needs {}", setting("family", "autologistic")),
                Part::Clusters => message!("it needs {}", switch("copula")),
                Part::Hurdle => message!(
                    "it needs {}",
                    any_of("family", ["poisson", "negative-binomial", "gamma"])
                ),
                Part::Censoring => message!("it needs {}", setting("family", "gaussian")),
                Part::Trials => message!(
                    "it needs {}. For a Poisson rate, add offset(log(exposure)) to the formula",
                    setting("family", "binomial")
                ),
            };
            return Err(refusal(named(given), self.model.clone(), remedy));
        }
        Ok(())
    }

    fn check_time(&self) -> Result<(), Message> {
        match self.given.iter().find(|given| self.has_time && !given.scope.with_time) {
            Some(given) => {
                Err(refusal(named(given), option("time"), "leave out one or the other".into()))
            }
            None => Ok(()),
        }
    }

    fn check_fitter(&self) -> Result<(), Message> {
        let Some(fitter) = self.fitter else { return Ok(()) };
        let of_model = self.kind.row().fitters;
        let place = if !of_model.contains(&fitter) {
            message!("{} with the {} link", self.model.clone(), self.link.as_str())
        } else if !self.method.fitters.contains(&fitter) {
            setting("method", self.method).into()
        } else {
            return Ok(());
        };
        let allowed = of_model.iter().filter(|own| self.method.fitters.contains(own));
        Err(refusal(setting("fitter", fitter), place, leave_out_or_use(any_of("fitter", allowed))))
    }

    fn check_correction(&self) -> Result<(), Message> {
        let allowed = self.kind.row().corrections;
        let Some(correction) = self.correction.filter(|own| !allowed.contains(own)) else {
            return Ok(());
        };
        let remedy = leave_out_or_use(any_of("correction", allowed));
        Err(refusal(setting("correction", correction), self.model.clone(), remedy))
    }

    fn family_with_terms(&self) -> Message {
        match self.kind {
            ModelKind::Tweedie => message!("use {}", setting("family", "compound-poisson")),
            ModelKind::Autologistic => message!("use {}", setting("family", "binomial")),
            _ => message!("leave out {}", switch("copula")),
        }
    }

    /// Refuses the terms that no option of their own stands for, where their scope does not reach,
    /// and any term with a fitter or a correction that cannot take it.
    fn check_terms(&self) -> Result<(), Message> {
        let lasting = self.has_lasting_field.then(|| "a field that lasts".into());
        let given = self.given.iter().find(|given| given.scope.needs == Some(Part::Terms));
        let term: Option<Message> = self.effect.as_ref().map(|name| message!("the term {name}"));
        let Some(term) = term.or(lasting).or(given.map(|given| named(given).into())) else {
            return Ok(());
        };
        let refuse = |place: Setting, remedy: Message| {
            Err(message!("{} does not apply to {}; {}", term.clone(), place, remedy))
        };
        if !self.kind.row().parts.contains(&Part::Terms) {
            return refuse(self.model.clone(), self.family_with_terms());
        }
        if !scopes::TERMS.is_read_by(&self.method) {
            let able = methods::ALL.iter().filter(|method| scopes::TERMS.is_read_by(method));
            return refuse(
                setting("method", self.method),
                message!("use {}", any_of("method", able)),
            );
        }
        let fitters = if self.effect.is_some() { APPROXIMATIONS } else { LIKELIHOOD_FITTERS };
        if let Some(fitter) = self.fitter.filter(|own| !fitters.contains(own)) {
            return refuse(
                setting("fitter", fitter),
                message!("use {}", any_of("fitter", fitters)),
            );
        }
        if self.effect.is_none() {
            return Ok(());
        }
        if let Some(correction) = self.correction.filter(|own| !MEAN_OR_NONE.contains(own)) {
            let remedy = message!("use {}", any_of("correction", MEAN_OR_NONE));
            return refuse(setting("correction", correction), remedy);
        }
        match self.given.iter().find(|given| matches!(given.name, "no_joint" | "rounds")) {
            Some(given) => refuse(
                named(given),
                message!("only the joint fit estimates it, so leave out {}", option(given.name)),
            ),
            None => Ok(()),
        }
    }

    fn check_groups(&self) -> Result<(), Message> {
        if !self.method.needs_groups || self.has_time || self.is_copula() {
            return Ok(());
        }
        Err(message!(
            "{} weights groups of pairs against each other, so it needs {} or {}; use {}",
            self.method.name,
            option("time"),
            switch("copula"),
            setting("method", methods::WCL)
        ))
    }
}

fn named(declaration: &Declaration) -> Setting {
    match declaration.syntax {
        Syntax::Switch => switch(declaration.name),
        _ => option(declaration.name),
    }
}

fn refusal(given: Setting, place: impl Into<Message>, remedy: Message) -> Message {
    message!("{} does not apply to {}; {}", given, place.into(), remedy)
}

fn leave_out_or_use(alternatives: Setting) -> Message {
    if alternatives.values.is_empty() {
        return "leave it out".into();
    }
    message!("leave it out, or use {}", alternatives)
}

/// Such as "a, b and c".
fn listed(names: &[&str]) -> String {
    match names {
        [others @ .., last] if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}
