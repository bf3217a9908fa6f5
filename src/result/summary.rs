//! The printed summary of a fit.

use std::fmt::{self, Display, Formatter};

use farmer_blockfit::Correction;
use farmer_engine::result::{self as print, COMMON, POSTERIOR, REM};
use farmer_glgm::Fitter;
use farmer_message::{aligned, significant, wrapped};
use farmer_meta::Estimate;

use super::fit::Fit;
use super::fitted::Fitted;
use crate::options::{Family, Method};

impl Fit {
    /// The start of the printed summary: the model, the data, the recommended estimate and any posterior.
    pub fn brief(&self) -> impl Display {
        let recommendation = self.best().map(|best| self.recommendation(best));
        self.heading()
            + &recommendation.unwrap_or_default()
            + &self.posterior_lines().unwrap_or_default()
    }

    /// The [notes on pooling](Self::pooling_notes) as one paragraph, if there are any.
    pub fn pooling_note(&self) -> Option<String> {
        let notes = self.pooling_notes.join("; ");
        (!notes.is_empty())
            .then(|| format!("Note: {notes}. None of this affects {}.", self.recommended))
    }

    fn heading(&self) -> String {
        let Some(model) = &self.model else {
            return format!("Pooled from {} block summaries\n", self.blocks.len());
        };
        let mut words = vec![family_in_words(model)];
        let kernels: Vec<_> = model.covariance.fields().map(|own| own.kernel.name()).collect();
        words.extend((!kernels.is_empty()).then(|| format!("{} kernel", kernels.join(" + "))));
        words.push(self.correction_in_words(model));

        let mut data = vec![format!("{} rows at {} locations", self.n, model.locations)];
        data.extend((self.dropped_rows > 0).then(|| format!("{} dropped", self.dropped_rows)));
        data.extend(model.censored_rows.map(|count| format!("{count} below a limit")));
        data.extend(self.crs.as_deref().map(|own| farmer_gis::Crs::stated(own).to_string()));
        data.extend(self.lonlat.then(|| "distances in km".into()));
        format!(
            "Model  {}\n       {}\nData   {}\n",
            model.formula,
            words.join(", "),
            data.join("; ")
        )
    }

    fn correction_in_words(&self, model: &Fitted) -> String {
        let method = self.recommended.parse().map(Method::row);
        let has_likelihood = method.map_or(true, |row| row.has_likelihood);
        let is_gaussian = model.family == Family::Gaussian && model.censored_rows.is_none();
        match (model.correction, is_gaussian) {
            (Correction::Mean, true) => "mean bias correction (REML)".into(),
            (Correction::Mean, false) => "mean bias correction".into(),
            (Correction::None, true) if has_likelihood => "maximum likelihood".into(),
            (Correction::None, _) => "no bias correction".into(),
            (other, _) => format!("{other} correction"),
        }
    }

    fn recommendation(&self, best: &Estimate) -> String {
        let mut words = vec![self.recommended.clone()];
        if let Some(count) = self.model.as_ref().and_then(|model| model.neighbours) {
            words.push(format!("{count} neighbour{}", if count == 1 { "" } else { "s" }));
        }
        words.extend((self.recommended == COMMON).then(|| rounds_in_words(best)));
        let is_restricted = self.criteria.is_some_and(|own| own.restricted);
        let kind = if is_restricted { "restricted log-likelihood" } else { "log-likelihood" };
        words.extend(best.loglik.map(|value| format!("{kind} {value:.3}")));
        if self.runaway.is_some() {
            words.push("NOT CONVERGED: RAN AWAY".into());
        } else if best.converged == Some(false) {
            words.push("NOT CONVERGED".into());
        }
        let table = aligned(&self.estimate_rows(), |column| column == 3);
        let of_blocks = self.blocks.iter().filter_map(|block| block.monte_carlo.as_ref());
        let monte_carlo = print::monte_carlo_lines(best, &of_blocks.collect::<Vec<_>>());
        let words = words.join(", ");
        format!("\nRecommended estimate: {words}\n{table}{monte_carlo}{}", self.comparisons())
    }

    fn posterior_lines(&self) -> Option<String> {
        let table = aligned(&self.posterior_rows(), |column| column == 3);
        let monte_carlo = print::monte_carlo_lines(self.estimates.get(POSTERIOR)?, &[]);
        let mut priors = vec!["flat for the coefficients".into()];
        priors.extend(self.posterior.as_ref()?.priors.iter().cloned());
        let priors = priors.join("\n          ");
        Some(format!(
            "\nPosterior, which predictions use\n{table}{monte_carlo}  Priors: {priors}\n"
        ))
    }

    /// Any variation over the map, the tests of terms, and the criteria.
    fn comparisons(&self) -> String {
        let mut text = String::new();
        if let Some(note) = self.variation_note() {
            text += &format!("\n{note}\n{}", aligned(&self.variation_rows(), |_| false));
        }
        if !self.terms.is_empty() {
            text += &format!("\nTerms\n{}", aligned(&self.term_rows(), |_| false));
        }
        if let Some(criteria) = self.criteria_note() {
            text += &format!("\n{criteria}\n");
        }
        text
    }

    fn write_common(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(common) = self.estimates.get(COMMON).filter(|_| self.recommended != COMMON) else {
            return Ok(());
        };
        let rows = print::estimate_rows(&self.layout(), common, None);
        writeln!(f, "\nThe common estimate of the blocks, {}", rounds_in_words(common))?;
        f.write_str(&aligned(&rows, |column| column == 3))
    }

    fn write_pooled(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let note = self.pooling_note().map(|note| wrapped(&note)).unwrap_or_default();
        let (Some(shac), Some(rem)) = (&self.shac, self.estimates.get(REM)) else {
            return f.write_str(&note);
        };
        let bandwidth = significant(shac.bandwidth, 3);
        let settings = format!("{} kernel, bandwidth {bandwidth}", shac.kernel);
        writeln!(f, "\nPooled estimates, with 95% SHAC intervals ({settings})")?;
        write!(f, "{}{note}", aligned(&self.pooled_rows(), |column| column % 2 == 0))?;
        let blocks: Vec<_> = self.blocks.iter().map(|block| (block.n, block.status)).collect();
        f.write_str(&print::block_lines(&blocks, &self.heterogeneity, rem))
    }
}

fn rounds_in_words(common: &Estimate) -> String {
    match common.iterations.unwrap_or(0) {
        1 => "after 1 round".into(),
        count => format!("after {count} rounds"),
    }
}

fn family_in_words(model: &Fitted) -> String {
    let Fitted { family, link, .. } = model;
    match (family, model.fitter) {
        _ if model.copula => format!("{family} margins, {link} link, Gaussian copula"),
        (Family::Gaussian, None) => "Gaussian".into(),
        (Family::Gaussian, Some(fitter)) => format!("censored Gaussian, by {fitter}"),
        (_, Some(fitter)) if model.presence.is_some() => {
            format!("{family} with a hurdle, {link} link (logit for presence), by {fitter}")
        }
        (Family::Autologistic, _) => "autologistic, by pseudo-likelihood".into(),
        (_, None) => format!("{family}, {link} link"),
        (_, Some(Fitter::Gee)) => {
            format!("{family}, {link} link, by gee (population-averaged coefficients)")
        }
        (_, Some(fitter)) => {
            let blocks = model.block_fitter.map(|own| format!(" (blocks by {own})"));
            format!("{family}, {link} link, by {fitter}{}", blocks.unwrap_or_default())
        }
    }
}

/// The estimates, and how the blocks fared. The [alerts](Fit::alerts) are the caller's to show.
impl Display for Fit {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let pairs = self.pairs.as_ref().map(print::pair_lines);
        write!(f, "{}{}", self.brief(), pairs.unwrap_or_default())?;
        self.write_common(f)?;
        self.write_pooled(f)
    }
}
