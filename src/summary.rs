//! The printed summary of a fit.

use std::fmt::{self, Display, Formatter};

use farmer_blockfit::Status;
use farmer_covariance::Parameter as Known;
use farmer_meta::{MonteCarlo, Parameter};

use crate::result::coefficient_count;
use crate::{Correction, Estimate, Family, Fit, Fitted, Fitter};

/// A number to that many significant digits, with an exponent only if it is very large or small.
pub fn significant(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits.max(1) - 1);
    match scientific.split_once('e').and_then(|(_, exponent)| exponent.parse::<i32>().ok()) {
        _ if value == 0.0 => "0".into(),
        Some(exponent @ -4..=6) => format!("{value:.*}", (digits as i32 - 1 - exponent).max(0) as usize),
        _ => scientific,
    }
}

/// A parameter on its natural scale, multiplied by `factor`.
struct Natural<'a> {
    parameter: &'a Parameter,
    logged: bool,
    factor: f64,
}

impl Natural<'_> {
    fn show(&self, value: Option<f64>) -> Option<String> {
        let value = if self.logged { value?.exp() } else { value? } * self.factor;
        // A coefficient keeps enough digits for its standard error to show in it.
        let precision =
            self.parameter.se.filter(|_| !self.logged).map_or(0.0, |se| (value.abs() / se).log10() + 2.0);
        Some(if value.is_finite() {
            significant(value, (precision as usize).clamp(4, 15))
        } else {
            "inf".into()
        })
    }

    fn estimate(&self) -> String {
        self.show(self.parameter.estimate).unwrap_or_else(|| "-".into())
    }

    fn interval(&self) -> String {
        match (self.show(self.parameter.lower), self.show(self.parameter.upper)) {
            (Some(lower), Some(upper)) => format!("({lower}, {upper})"),
            _ if self.parameter.at_boundary => "at its boundary".into(),
            _ => "not identified".into(),
        }
    }
}

/// Lays rows out in indented columns: the first and those that `flush_left` picks to the left, the rest to the right.
pub fn aligned(rows: &[Vec<String>], flush_left: impl Fn(usize) -> bool) -> String {
    let width = |j: usize| {
        rows.iter().filter_map(|row| row.get(j)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let pad = |(j, (cell, &width)): (usize, (&String, &usize))| {
        let gap = " ".repeat(width - cell.chars().count());
        if j == 0 || flush_left(j) { format!("  {cell}{gap}") } else { format!("  {gap}{cell}") }
    };
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).enumerate().map(pad).collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

fn cells<const N: usize>(texts: [&str; N]) -> Vec<String> {
    texts.map(String::from).to_vec()
}

impl Fit {
    fn coefficient_count(&self) -> usize {
        self.model.as_ref().map_or_else(|| coefficient_count(&self.names), |model| model.coefficients.len())
    }

    /// Parameter j of an estimate with its name, both on the natural scale.
    fn natural<'a>(&self, estimate: &'a Estimate, j: usize) -> (&'a str, Natural<'a>) {
        let parameter = &estimate.parameters[j];
        let stem = parameter.name.strip_prefix("log_").filter(|_| j >= self.coefficient_count());
        (stem.unwrap_or(&parameter.name), Natural { parameter, logged: stem.is_some(), factor: 1.0 })
    }

    fn heading(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(model) = &self.model else {
            return writeln!(f, "Pooled from {} block summaries", self.blocks.len());
        };
        let kernels: Vec<&str> =
            model.covariance.structures.iter().map(|structure| structure.kernel.name()).collect();
        let correction = match (model.correction, model.family == Family::Gaussian) {
            (Correction::Mean, true) => "mean bias correction (REML)".into(),
            (Correction::Mean, false) => "mean bias correction".into(),
            (Correction::None, true) => "maximum likelihood".into(),
            (Correction::None, false) => "no bias correction".into(),
            (other, _) => format!("{other} correction"),
        };
        writeln!(f, "Model  {}", model.formula)?;
        let family = match model.fitter {
            Some(Fitter::Gee) => format!(
                "{}, {} link, by gee (population-averaged coefficients)",
                model.family,
                model.family.link()
            ),
            Some(fitter) => format!("{}, {} link, by {fitter}", model.family, model.family.link()),
            None if kernels.is_empty() => "autologistic, by pseudo-likelihood".into(),
            None => "Gaussian".into(),
        };
        let kernel =
            if kernels.is_empty() { String::new() } else { format!(" {} kernel,", kernels.join(" + ")) };
        writeln!(f, "       {family},{kernel} {correction}")?;
        write!(f, "Data   {} rows at {} locations", self.n, model.locations)?;
        if self.dropped_rows > 0 {
            write!(f, "; {} dropped", self.dropped_rows)?;
        }
        writeln!(f, "{}", if self.lonlat { "; distances in km" } else { "" })
    }

    fn recommendation(&self, f: &mut Formatter<'_>, best: &Estimate) -> fmt::Result {
        let neighbours = self
            .model
            .as_ref()
            .and_then(|model| model.neighbours)
            .map(|count| format!("{count} neighbour{}", if count == 1 { "" } else { "s" }));
        let loglik = best.loglik.map(|value| format!("log-likelihood {value:.3}"));
        let trouble = (best.converged == Some(false)).then(|| "NOT CONVERGED".into());
        let notes: Vec<String> =
            [Some(self.recommended.clone()), neighbours, loglik, trouble].into_iter().flatten().collect();
        writeln!(f, "\nRecommended estimate: {}", notes.join(", "))?;
        let mut rows = vec![cells(["", "estimate", "std. error", "95% interval"])];
        let listed = if self.model.is_some() { self.coefficient_count() } else { self.names.len() };
        for (name, natural) in (0..listed).map(|j| self.natural(best, j)) {
            let se = natural
                .parameter
                .se
                .filter(|_| !natural.logged)
                .map(|se| significant(se, 3))
                .unwrap_or_default();
            rows.push(vec![name.into(), natural.estimate(), se, natural.interval()]);
        }
        if let Some(model) = self.model.as_ref().filter(|model| !model.covariance.structures.is_empty()) {
            rows.push(vec![]);
            rows.extend(covariance_rows(model, &best.parameters[listed..]));
        }
        f.write_str(&aligned(&rows, |j| j == 3))?;
        self.monte_carlo(f, best)
    }

    /// The Monte Carlo error of the estimate, or else that of the blocks.
    fn monte_carlo(&self, f: &mut Formatter<'_>, best: &Estimate) -> fmt::Result {
        if let Some(MonteCarlo { draws, effective_size, redraws, se, .. }) = &best.monte_carlo {
            let shares = se
                .iter()
                .zip(&best.parameters)
                .filter_map(|(error, parameter)| Some((*error)? / parameter.se?));
            let share = 100.0 * shares.fold(0.0, f64::max);
            writeln!(
                f,
                "  Monte Carlo error at most {share:.1}% of a standard error: {draws} draws, effective size {effective_size:.0}, {redraws} redraws"
            )?;
        }
        let sampled: Vec<&MonteCarlo> =
            self.blocks.iter().filter_map(|block| block.monte_carlo.as_ref()).collect();
        let Some(first) = sampled.first() else { return Ok(()) };
        let least = sampled.iter().map(|block| block.effective_size).fold(f64::MAX, f64::min);
        let redraws = sampled.iter().fold(0, |sum, block| block.redraws.saturating_add(sum));
        writeln!(
            f,
            "\nMonte Carlo in the blocks: {} draws each, effective size at least {least:.0}, {redraws} redraws in all",
            first.draws
        )
    }

    fn pooled(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let pooled: Vec<_> =
            ["bar", "fem", "rem"].into_iter().filter_map(|name| self.estimates.get_key_value(name)).collect();
        let (Some(shac), Some((_, rem))) = (&self.shac, pooled.last()) else { return Ok(()) };
        let (kernel, bandwidth) = (shac.kernel, significant(shac.bandwidth, 3));
        writeln!(f, "\nPooled estimates, with 95% SHAC intervals ({kernel} kernel, bandwidth {bandwidth})")?;
        let names = pooled.iter().flat_map(|(name, _)| [name.to_string(), String::new()]);
        let mut rows = vec![[String::new()].into_iter().chain(names).collect::<Vec<_>>()];
        for j in 0..self.names.len() {
            let columns = pooled
                .iter()
                .map(|(_, estimate)| self.natural(estimate, j).1)
                .flat_map(|n| [n.estimate(), n.interval()]);
            rows.push([self.natural(rem, j).0.into()].into_iter().chain(columns).collect());
        }
        f.write_str(&aligned(&rows, |j| j % 2 == 0))?;

        let sizes = || self.blocks.iter().map(|block| block.n);
        let mut statuses: Vec<Status> = self.blocks.iter().map(|block| block.status).collect();
        statuses.sort();
        let counts: Vec<String> =
            statuses.chunk_by(|a, b| a == b).map(|same| format!("{} {}", same.len(), same[0])).collect();
        let rows = match (sizes().min().unwrap_or(0), sizes().max().unwrap_or(0)) {
            (_, 0) => String::new(),
            (least, most) if least == most => format!(" of {most} rows"),
            (least, most) => format!(" of {least} to {most} rows"),
        };
        writeln!(f, "\nBlocks: {}{rows}; {}", self.blocks.len(), counts.join(", "))?;
        let mut rows = vec![cells(["", "blocks", "Cochran's Q", "I²", "p"])];
        for test in &self.heterogeneity {
            let p = if test.p_value < 0.001 { "<0.001".into() } else { format!("{:.3}", test.p_value) };
            let (blocks, share) = ((test.df + 1).to_string(), format!("{:.0}%", 100.0 * test.i_squared));
            rows.push(vec![test.name.clone(), blocks, format!("{:.1}", test.q), share, p]);
        }
        if rows.len() > 1 {
            f.write_str(&aligned(&rows, |_| false))?;
        }
        rem.nu.map_or(Ok(()), |nu| writeln!(f, "  dependence between adjacent blocks in rem: nu = {nu:.3}"))
    }
}

/// The covariance model on its natural scale, with what is fixed and what follows from it.
fn covariance_rows(model: &Fitted, estimated: &[Parameter]) -> Vec<Vec<String>> {
    let find = |known: Known| estimated.iter().find(|parameter| parameter.name == known.working_name());
    let row = |label: String, known: Known, factor: f64| {
        let interval = find(known)
            .map_or("fixed".into(), |parameter| Natural { parameter, logged: true, factor }.interval());
        vec![label, significant(model.covariance.get(known) * factor, 4), String::new(), interval]
    };
    let mut rows = vec![];
    for (k, structure) in model.covariance.structures.iter().enumerate() {
        let label = |known: Known, meaning: &str| format!("{} ({meaning})", known.name());
        rows.push(row(label(Known::Variance(k), "partial sill"), Known::Variance(k), 1.0));
        if structure.variance == 0.0 {
            continue;
        }
        rows.push(row(label(Known::Range(k), "range"), Known::Range(k), 1.0));
        let mut practical =
            row("  practical range".into(), Known::Range(k), structure.practical_range() / structure.range);
        if find(Known::Smoothness(k)).is_some() {
            // The interval of φ alone would leave out the uncertainty of κ.
            practical.truncate(2);
        }
        rows.push(practical);
        if structure.kernel.max_smoothness().is_some() {
            rows.push(row(label(Known::Smoothness(k), "smoothness"), Known::Smoothness(k), 1.0));
        }
        if structure.anisotropy != [0.0; 2] {
            let (angle, ratio) = structure.angle_and_ratio();
            rows.push(vec!["  anisotropy ratio".into(), significant(ratio, 4)]);
            rows.push(vec![
                "  anisotropy angle".into(),
                format!("{angle:.1}"),
                String::new(),
                "degrees from the first axis".into(),
            ]);
            for parameter in [Known::AnisoCos(k), Known::AnisoSin(k)].into_iter().filter_map(find) {
                let natural = Natural { parameter, logged: false, factor: 1.0 };
                rows.push(vec![
                    format!("  {}", parameter.name),
                    natural.estimate(),
                    String::new(),
                    natural.interval(),
                ]);
            }
        }
    }
    rows.push(row("tau2 (nugget)".into(), Known::Nugget, 1.0));
    rows
}

/// The estimates, and how the blocks fared. The [warnings](Fit::warnings) are the caller's to show.
impl Display for Fit {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.heading(f)?;
        if let Some(best) = self.best() {
            self.recommendation(f, best)?;
        }
        self.pooled(f)
    }
}
