//! What was done, in a paragraph for a paper.

use farmer::covariance::Parameter;
use farmer::{Correction, Family, Fit, Fitted, Fitter, Model, Smoothness, TermKind};

use crate::page::escape;
use crate::references::*;
use crate::tables::holds_nugget;

pub(crate) fn subtitle(model: &Model) -> String {
    let (fit, fitted) = (model.fit(), model.fitted());
    let dropped = if fit.dropped_rows > 0 {
        format!(" ({} dropped)", fit.dropped_rows)
    } else {
        String::new()
    };
    format!(
        "{} · {} rows{dropped} at {} locations · {} family{}{}",
        model.source(),
        fit.n,
        fitted.locations,
        fitted.family,
        if fitted.presence.is_some() { " with a hurdle" } else { "" },
        model.system().crs.map(|own| format!(" · {own}")).unwrap_or_default()
    )
}

#[derive(Default)]
struct Paragraph {
    text: String,
    references: Vec<&'static str>,
}

impl Paragraph {
    fn say(&mut self, words: &str, references: &[&'static str]) {
        self.text += words;
        self.references.extend(references);
    }

    fn model(&mut self, model: &Model) {
        let (fitted, lonlat) = (model.fitted(), model.fit().lonlat);
        self.say(
            &format!(
                "We fitted {} to {} observations at {} locations, ",
                fitted.formula,
                model.fit().n,
                fitted.locations
            ),
            &[],
        );
        if fitted.family == Family::Autologistic {
            let neighbours = fitted.neighbours.unwrap_or(4);
            return self.say(
                &format!(
                    "as an autologistic model with {neighbours} neighbours (Besag 1974), by \
                     pseudo-likelihood with sandwich standard errors. "
                ),
                &[BESAG],
            );
        }
        match fitted.family {
            family if fitted.copula => self.say(
                &format!(
                    "as {family} margins with the {} link, joined by a Gaussian copula (Bai et al. \
                     2014)",
                    fitted.link
                ),
                &[BAI_KANG],
            ),
            Family::Tweedie => self.say(
                &format!(
                    "as a Tweedie moment model with the {} link (Bonat and Jørgensen 2016)",
                    fitted.link
                ),
                &[BONAT],
            ),
            Family::Gaussian => {
                let censored = fitted.censored_rows.map_or(String::new(), |count| {
                    format!(", censored at the detection limits of {count} values,")
                });
                self.say(&format!("as a linear model{censored} with a Gaussian random field"), &[]);
            }
            family if fitted.presence.is_some() => self.say(
                &format!(
                    "as a hurdle of two independent geostatistical models (Diggle et al. 1998), a \
                     logistic one for presence and a {family} one with the {} link for the \
                     positive values, each with a field",
                    fitted.link
                ),
                &[DIGGLE],
            ),
            family => self.say(
                &format!(
                    "as a {family} geostatistical model with the {} link (Diggle et al. 1998)",
                    fitted.link
                ),
                &[DIGGLE],
            ),
        }
        let kernels: Vec<&str> =
            fitted.covariance.fields().map(|structure| structure.kernel.name()).collect();
        let direction =
            if fitted.covariance.is_anisotropic() { ", with geometric anisotropy" } else { "" };
        let distance = if lonlat { "chordal distance" } else { "Euclidean distance" };
        let time = if model.options().time.is_some() { " and time" } else { "" };
        let is_estimated = model.fit().layout().position(Parameter::Nugget).is_some();
        let has_none =
            holds_nugget(model.fit()) || (!is_estimated && fitted.covariance.nugget == 0.0);
        let nugget = if has_none { "no nugget" } else { "a nugget" };
        self.say(
            &format!(
                ", whose covariance was {} in {distance}{time}{direction}, with {nugget}. ",
                kernels.join(" plus ")
            ),
            &[],
        );
        self.terms(model);
        self.held(model);
        match fitted.block_fitter.or(fitted.fitter) {
            Some(Fitter::Ep) => self.say(
                "The field was integrated out by expectation propagation (Minka 2001). ",
                &[MINKA],
            ),
            Some(Fitter::Mcml) => self.say(
                "Dense fits were by Monte Carlo maximum likelihood (Geyer and Thompson 1992). ",
                &[GEYER],
            ),
            Some(Fitter::HLikelihood) => self
                .say("Dense fits were by hierarchical likelihood (Lee and Nelder 1996). ", &[LEE]),
            Some(Fitter::Gee) => self.say(
                "We solved generalised estimating equations, so the coefficients are \
                 population-averaged (Zeger et al. 1988). ",
                &[ZEGER],
            ),
            Some(_) => self.say("The field was integrated out by the Laplace approximation. ", &[]),
            None => {}
        }
    }

    /// What the model has besides a trend, a field and a nugget.
    fn terms(&mut self, model: &Model) {
        let options = model.options();
        if options.vertical_range {
            self.say(&format!("The axis {} had a range of its own. ", options.coords[2]), &[]);
        }
        if let Some(surfaces) = &model.fitted().nonstationary {
            let which = match model.fitted().fitter {
                None => "The sill and the nugget were",
                Some(_) => "The sill was",
            };
            let outcome = match surfaces.varies() {
                true => "The other estimates are conditional on the result",
                false => "No variation was found",
            };
            let words = format!(
                "{which} allowed to vary smoothly over the map, under a Markov random field prior \
                 whose smoothness was estimated. {outcome}. "
            );
            self.say(&words, &[]);
        }
        if let Some(column) = &options.error_sd {
            self.say(
                &format!("Each row also had an error of known standard deviation, {column}. "),
                &[],
            );
        }
        for name in &options.varying {
            self.say(&format!("The coefficient of {name} varied as an independent field. "), &[]);
        }
        let has = |kind: TermKind| model.fit().terms.iter().any(|term| term.kind == kind);
        if has(TermKind::Smooth) {
            self.say(
                "Smooths were penalised cubic regression splines, whose smoothness was estimated \
                 with the covariance, and they were tested after Wood (2013). ",
                &[WOOD],
            );
        }
        if has(TermKind::Random) {
            self.say("Random effects were normal, and independent of each other. ", &[]);
        }
    }

    /// The parameters that were not estimated.
    fn held(&mut self, model: &Model) {
        let (options, structures) = (model.options(), &model.fitted().covariance.structures);
        let smooth =
            structures.iter().find(|structure| structure.kernel.max_smoothness().is_some());
        let smoothness = smooth
            .filter(|_| options.smoothness != Some(Smoothness::Estimate))
            .map(|own| format!("the smoothness at {}", own.smoothness));
        let held: Vec<String> = smoothness
            .into_iter()
            .chain(options.fix.iter().map(|(name, value)| format!("{name} at {value}")))
            .collect();
        if !held.is_empty() {
            self.say(&format!("We held {}. ", held.join(" and ")), &[]);
        }
    }

    fn estimation(&mut self, model: &Model) {
        let (fit, fitted) = (model.fit(), model.fitted());
        self.correction(fitted, model.surface().scale().floor().is_some());
        self.pooling(fit);
        match fitted.neighbours.filter(|_| fitted.family != Family::Autologistic) {
            Some(neighbours) => self.joint(fitted, neighbours),
            None => self.method(&fit.recommended),
        }
        if fit.posterior.is_some() {
            self.posterior(fit);
        } else if fitted.family != Family::Autologistic && fit.recommended != "block-cl" {
            self.say(
                "Predictions are by universal kriging, with the covariance parameters plugged in. ",
                &[],
            );
        }
    }

    fn posterior(&mut self, fit: &Fit) {
        self.say("The posterior under that likelihood ", &[]);
        if fit.recommended != "exact" {
            self.say("(Datta et al. 2016) ", &[DATTA]);
        }
        let priors = fit.posterior.iter().flat_map(|own| own.priors.clone());
        let words = format!(
            "was found by adaptive importance sampling. The prior was flat for the coefficients, and \
             penalised the complexity of the field (Fuglstad et al. 2019), with {}. Predictions are \
             by universal kriging, averaged over that posterior. ",
            Vec::from_iter(priors).join(", ")
        );
        self.say(&words, &[FUGLSTAD]);
    }

    /// Only coefficients that can separate the zeros from the events have a penalty.
    fn correction(&mut self, fitted: &Fitted, has_zeros: bool) {
        match (fitted.correction, fitted.family) {
            (Correction::None, _) => self.say("No bias correction was applied. ", &[]),
            (Correction::Mean, Family::Gaussian) if fitted.fitter.is_none() => self.say(
                "We used restricted maximum likelihood (Patterson and Thompson 1971). ",
                &[PATTERSON],
            ),
            (Correction::Mean, Family::Autologistic) | (Correction::Firth, _) => {
                self.say("Bias was reduced by the adjusted score of Firth (1993). ", &[FIRTH])
            }
            (Correction::Mean, Family::Tweedie) => {
                self.say("The equations of the covariance were corrected for bias. ", &[])
            }
            (Correction::Mean, _) if !has_zeros && fitted.presence.is_none() => {
                self.say("Bias was reduced by a restricted likelihood for the covariance. ", &[])
            }
            (Correction::Mean, _) => self.say(
                "Bias was reduced by a restricted likelihood for the covariance, and by the \
                 penalty of Firth (1993) for the coefficients. ",
                &[FIRTH],
            ),
            (Correction::Median, _) => self.say(
                "Median bias was reduced by an adjusted score (Kenne Pagui et al. 2017). ",
                &[KENNE],
            ),
            (other, _) => self.say(&format!("Dense fits used the {other} correction. "), &[]),
        }
    }

    fn pooling(&mut self, fit: &Fit) {
        let Some(rem) = fit.estimates.get("rem") else { return };
        let words = format!(
            "The map was cut into {} blocks, whose separate fits were pooled by meta-analysis \
             (Moinuddin 2019)",
            fit.blocks.len()
        );
        self.say(&words, &[MOINUDDIN]);
        if rem.parameters.iter().any(|own| own.se != own.se_model) {
            self.say(
                ", with standard errors robust to spatial correlation (Kelejian and Prucha 2007)",
                &[KELEJIAN],
            );
        }
        self.say(". ", &[]);
    }

    fn joint(&mut self, fitted: &Fitted, neighbours: usize) {
        let aim = match fitted.family {
            Family::Tweedie => "solve the nearest-neighbour estimating equations",
            _ => "maximise the nearest-neighbour likelihood",
        };
        let words = format!(
            "The reported estimates {aim} of all the data, with {neighbours} neighbours in a \
             max-min ordering (Vecchia 1988; Guinness 2021). Their standard errors are the larger \
             of the model-based and the robust ones. "
        );
        self.say(&words, &[VECCHIA, GUINNESS]);
        if fitted.family == Family::Gaussian && fitted.fitter.is_none() {
            self.say(
                "Groups of close locations shared their neighbours (Guinness 2018). ",
                &[GUINNESS_GROUPS],
            );
        }
        match fitted.fitter {
            Some(Fitter::Ep | Fitter::Laplace) if fitted.block_fitter.is_none() => {}
            Some(Fitter::Ep) => {
                self.say("That likelihood is by expectation propagation (Minka 2001). ", &[MINKA])
            }
            Some(_) => self.say("That likelihood is by the Laplace approximation. ", &[]),
            None => {}
        }
    }

    /// Any estimate but the joint one, by its name.
    fn method(&mut self, name: &str) {
        match name {
            "subsemble" => self.say(
                "The estimates are weighted means over clustered subsamples (Barbian and Assunção \
                 2017). ",
                &[BARBIAN],
            ),
            "wcl" | "jcef" => {
                self.say(&format!("The estimates are by {name}, "), &[]);
                self.say("from the likelihoods of close pairs (Bai et al. 2012). ", &[BAI_SONG]);
            }
            "tcl" => self.say(
                "The estimates are from the likelihoods of close triples, with sandwich standard \
                 errors (after Bai et al. 2012). ",
                &[BAI_SONG],
            ),
            "common" => self.say(
                "The reported estimates maximise the sum of the blocks' likelihoods, with sandwich \
                 standard errors that allow for the dependence between blocks. ",
                &[],
            ),
            "rsa" => self.say(
                "The estimates are by stochastic approximation on random subsamples (Liang et al. \
                 2013). ",
                &[LIANG],
            ),
            "block-cl" => self.say(
                "The likelihood was the composite one of adjacent blocks, with sandwich standard \
                 errors (Eidsvik et al. 2014). ",
                &[EIDSVIK],
            ),
            "taper" => self.say(
                "The estimates solve the two-taper equations, with a Wendland function (Kaufman et \
                 al. 2008). ",
                &[KAUFMAN],
            ),
            "wls" => self.say(
                "The covariance was fitted to the variogram by weighted least squares (Cressie \
                 1985). ",
                &[CRESSIE],
            ),
            _ => self.say(&format!("We report the {name} estimates. "), &[]),
        }
    }
}

pub(crate) fn markup(model: &Model) -> String {
    let mut paragraph = Paragraph::default();
    paragraph.model(model);
    paragraph.estimation(model);
    paragraph.say(&format!("All computations used farmer {}.", model.version()), &[]);
    paragraph.references.sort_unstable();
    let references: String = paragraph
        .references
        .iter()
        .map(|reference| format!("<li>{}</li>\n", escape(reference)))
        .collect();
    format!(
        "<p>{}</p>\n<pre>{}</pre>\n<ul class=\"references\">\n{references}</ul>\n",
        escape(&paragraph.text),
        escape(&model.command())
    )
}
