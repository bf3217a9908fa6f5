//! Estimates as rows of text, on their natural scale. The first row of each table is its heading.

use std::collections::BTreeMap;

use farmer_covariance::{Covariance, Kernel, Parameter, Structure};
use farmer_message::significant;
use farmer_meta::{Estimate, Heterogeneity};
use farmer_response::{FamilyValues, Layout, PRESENCE};

use super::outcome::POOLED;
use super::terms::Term;

type Row = Vec<String>;

fn cells<const N: usize>(texts: [&str; N]) -> Row {
    texts.map(String::from).to_vec()
}

/// A parameter on its natural scale, multiplied by a factor.
struct Natural<'a> {
    working: &'a farmer_meta::Parameter,
    is_logged: bool,
    factor: f64,
}

impl<'a> Natural<'a> {
    fn new(layout: &Layout, estimate: &'a Estimate, j: usize) -> Self {
        let is_logged = layout.entries()[j].is_logged();
        Self { working: &estimate.parameters[j], is_logged, factor: 1.0 }
    }

    /// A logarithm's standard error says little of the parameter itself.
    fn se(&self) -> Option<f64> {
        self.working.se.filter(|_| !self.is_logged)
    }

    fn show(&self, value: f64) -> String {
        let value = self.factor * if self.is_logged { value.exp() } else { value };
        if !value.is_finite() {
            return "inf".into();
        }
        // A coefficient keeps enough digits for its standard error to show in it.
        let digits = self.se().map_or(0.0, |se| (value.abs() / se).log10() + 2.0);
        significant(value, (digits as usize).clamp(4, 15))
    }

    fn estimate(&self) -> String {
        self.working.estimate.map_or_else(|| "-".into(), |value| self.show(value))
    }

    fn interval(&self) -> String {
        match (self.working.lower, self.working.upper) {
            (Some(lower), Some(upper)) => format!("({}, {})", self.show(lower), self.show(upper)),
            _ if self.working.at_boundary => "at its boundary".into(),
            _ => "not identified".into(),
        }
    }

    fn row(&self, name: &str) -> Row {
        cells([name, &self.estimate(), "", &self.interval()])
    }
}

/// What a model with a field has besides its coefficients, whether estimated or fixed.
#[derive(Debug, Clone, Copy)]
pub struct FieldModel<'a> {
    /// The kernels and the nugget.
    pub covariance: &'a Covariance,
    /// The parameters of the family.
    pub family: &'a FamilyValues,
    /// With a hurdle, the covariance of presence.
    pub presence: Option<&'a Covariance>,
}

/// One estimate. If it comes with the model of its `field`, that is spelt out below an empty row,
/// with what is fixed and what follows from it.
pub fn estimate_rows(layout: &Layout, estimate: &Estimate, field: Option<FieldModel>) -> Vec<Row> {
    let mut rows = vec![cells(["", "estimate", "std. error", "95% interval", "p"])];
    let listed = if field.is_some() { layout.coefficients() } else { layout.entries().len() };
    for (j, entry) in layout.entries()[..listed].iter().enumerate() {
        let natural = Natural::new(layout, estimate, j);
        let se = natural.se().map(|se| significant(se, 3)).unwrap_or_default();
        let mut row = cells([&entry.natural_name(), &natural.estimate(), &se, &natural.interval()]);
        row.extend(natural.working.p_value.map(probability));
        rows.push(row);
    }
    if let Some(FieldModel { covariance, family, presence }) = field {
        let table = FieldTable { layout, estimate, covariance };
        rows.push(vec![]);
        rows.extend(table.rows());
        rows.extend(family.iter().map(|(name, &value)| table.family_row(name, value)));
        rows.extend(presence.into_iter().flat_map(|own| presence_rows(layout, estimate, own)));
    }
    for working in &estimate.derived {
        let name = working.name.replacen("log_", "", 1).replace("_over_", "/");
        rows.push(Natural { working, is_logged: true, factor: 1.0 }.row(&name));
    }
    rows
}

/// The medians and the credible intervals of a posterior, without any parameter that was held.
pub fn posterior_rows(layout: &Layout, estimate: &Estimate) -> Vec<Row> {
    let heading = cells(["", "median", "sd", "95% credible interval"]);
    let rows = estimate_rows(layout, estimate, None).into_iter().skip(1).zip(&estimate.parameters);
    let sampled = rows.filter(|(_, own)| own.estimate.is_some()).map(|(row, _)| row);
    [heading].into_iter().chain(sampled).collect()
}

/// The rows of the covariance of a hurdle's model for presence.
fn presence_rows(layout: &Layout, estimate: &Estimate, covariance: &Covariance) -> Vec<Row> {
    let (layout, places) = layout.presence();
    let layout = layout.knowing(covariance);
    let mut own = estimate.clone();
    own.parameters = places.iter().map(|&j| estimate.parameters[j].clone()).collect();
    let mut rows = FieldTable { layout: &layout, estimate: &own, covariance }.rows();
    for label in rows.iter_mut().map(|row| &mut row[0]).filter(|label| !label.starts_with(' ')) {
        label.insert_str(0, PRESENCE);
    }
    rows
}

/// bar, fem and rem side by side, each with its interval. It is empty without them.
pub fn pooled_rows(layout: &Layout, estimates: &BTreeMap<String, Estimate>) -> Vec<Row> {
    let pooled: Vec<_> = POOLED.iter().filter_map(|&name| estimates.get_key_value(name)).collect();
    if pooled.is_empty() {
        return vec![];
    }
    let mut heading = cells([""]);
    heading.extend(pooled.iter().flat_map(|(name, _)| cells([name, ""])));
    let mut rows = vec![heading];
    for (j, entry) in layout.entries().iter().enumerate() {
        let mut row = vec![entry.natural_name()];
        for (_, estimate) in &pooled {
            let natural = Natural::new(layout, estimate, j);
            row.extend([natural.estimate(), natural.interval()]);
        }
        rows.push(row);
    }
    rows
}

/// Whether the blocks agree on each parameter.
pub fn heterogeneity_rows(tests: &[Heterogeneity]) -> Vec<Row> {
    let mut rows = vec![cells(["", "blocks", "Cochran's Q", "I²", "p"])];
    rows.extend(tests.iter().map(|test| {
        vec![
            test.name.clone(),
            (test.df + 1).to_string(),
            format!("{:.1}", test.q),
            format!("{:.0}%", 100.0 * test.i_squared),
            probability(test.p_value),
        ]
    }));
    rows
}

/// The terms that have several columns. It is empty without any.
pub fn term_rows(terms: &[Term]) -> Vec<Row> {
    let row = |term: &Term| {
        let optional = [
            term.edf.map(|edf| format!("{edf:.2}")),
            term.statistic.map(|statistic| format!("{statistic:.1}")),
            term.df.map(|df| df.to_string()),
            term.p_value.map(probability),
        ];
        let known = [term.name.clone(), term.columns.to_string()];
        known.into_iter().chain(optional.map(Option::unwrap_or_default)).collect()
    };
    let heading = cells(["", "columns", "effective df", "Wald's χ²", "df", "p"]);
    terms.first().map(|_| heading).into_iter().chain(terms.iter().map(row)).collect()
}

fn probability(p: f64) -> String {
    if p < 0.001 { "<0.001".into() } else { format!("{p:.3}") }
}

/// The rows of a covariance model.
struct FieldTable<'a> {
    layout: &'a Layout,
    estimate: &'a Estimate,
    covariance: &'a Covariance,
}

impl FieldTable<'_> {
    fn rows(&self) -> Vec<Row> {
        let mut rows = vec![];
        for (k, structure) in self.covariance.structures.iter().enumerate() {
            rows.push(self.parameter_row(Parameter::Variance(k), self.meaning(structure)));
            if structure.variance == 0.0 {
                continue;
            }
            if structure.kernel == Kernel::CressieHuang {
                rows.extend(self.rate_rows(k));
            } else {
                rows.extend(self.range_rows(k, structure));
            }
            if structure.kernel.max_smoothness().is_some() {
                rows.push(self.parameter_row(Parameter::Smoothness(k), "smoothness"));
            }
            if structure.anisotropy != [0.0; 2] {
                rows.extend(self.anisotropy_rows(k, structure));
            }
        }
        rows.push(self.parameter_row(Parameter::Nugget, "nugget"));
        for parameter in (0..self.covariance.effects.len()).map(Parameter::Effect) {
            let (name, value) = (self.covariance.name(parameter), self.covariance.get(parameter));
            rows.push(self.row(&name, value, self.layout.position(parameter), 1.0));
        }
        rows
    }

    /// What the variance of a structure is.
    fn meaning(&self, structure: &Structure) -> &'static str {
        let has_time = self.covariance.structures.iter().any(|own| own.kernel.has_time());
        match structure.varying {
            Some(_) => "of the coefficient",
            None if has_time && !structure.kernel.has_time() => "lasting partial sill",
            None => "partial sill",
        }
    }

    fn family_row(&self, name: &str, value: f64) -> Row {
        let position = |working: &str| self.layout.position_in_family(working);
        self.row(name, value, position(name).or(position(&format!("log_{name}"))), 1.0)
    }

    /// A value, with the interval of the parameter at any `position` times a factor.
    fn row(&self, label: &str, value: f64, position: Option<usize>, factor: f64) -> Row {
        let natural = |j| Natural { factor, ..Natural::new(self.layout, self.estimate, j) };
        let interval = position.map_or_else(|| "fixed".into(), |j| natural(j).interval());
        cells([label, &significant(value * factor, 4), "", &interval])
    }

    fn parameter_row(&self, parameter: Parameter, meaning: &str) -> Row {
        let label = format!("{} ({meaning})", self.covariance.name(parameter));
        self.row(&label, self.covariance.get(parameter), self.layout.position(parameter), 1.0)
    }

    fn range_rows(&self, k: usize, structure: &Structure) -> Vec<Row> {
        let position = self.layout.position(Parameter::Range(k));
        let factor = structure.practical_range() / structure.range;
        let mut practical = self.row("  practical range", structure.range, position, factor);
        if self.layout.position(Parameter::Smoothness(k)).is_some() {
            // The interval of φ alone would leave out the uncertainty of κ.
            practical.truncate(2);
        }
        let mut rows = vec![self.parameter_row(Parameter::Range(k), "range"), practical];
        if structure.vertical_range.is_some() {
            rows.push(self.parameter_row(Parameter::VerticalRange(k), "vertical range"));
        }
        if structure.kernel.has_time() {
            rows.push(self.parameter_row(Parameter::TimeRange(k), "range in time"));
        }
        rows
    }

    fn rate_rows(&self, k: usize) -> [Row; 3] {
        let rate = |label: &str, range: Parameter| {
            self.row(label, self.covariance.get(range).recip(), self.layout.position(range), 1.0)
        };
        [
            rate("a (decay in time)", Parameter::TimeRange(k)),
            rate("b (decay in space)", Parameter::Range(k)),
            self.parameter_row(Parameter::Interaction(k), "1 if separable"),
        ]
    }

    fn anisotropy_rows(&self, k: usize, structure: &Structure) -> Vec<Row> {
        let (angle, ratio) = structure.angle_and_ratio();
        let mut rows = vec![
            cells(["  anisotropy ratio", &significant(ratio, 4)]),
            cells([
                "  anisotropy angle",
                &format!("{angle:.1}"),
                "",
                "degrees from the first axis",
            ]),
        ];
        for parameter in [Parameter::AnisoCos(k), Parameter::AnisoSin(k)] {
            let Some(j) = self.layout.position(parameter) else { continue };
            let label = format!("  {}", parameter.name());
            rows.push(Natural::new(self.layout, self.estimate, j).row(&label));
        }
        rows
    }
}
