//! What the data cannot say of a smooth or a random effect.

use farmer_blockfit::Status;
use farmer_covariance::Parameter;
use farmer_data::{Dataset, Error, Result, Rows};
use farmer_effects::Term;
use farmer_linalg::{multiply, pseudo_inverse};
use farmer_message::{Message, Topic, Warning, message, option, setting};
use farmer_response::Role;
use ndarray::{Array1, Array2, Axis};

use super::findings::{Findings, VAGUE_LOGARITHM};

/// A variance cannot be told from others if they could stand for this share of its information.
const CONFOUNDED: f64 = 0.95;

/// A column lies among others if they leave less than this share of its sum of squares.
const NOTHING_LEFT: f64 = 1e-9;

/// Refuses an effect that the ordinary terms already hold, as in `g + (1|g)`. No value of its
/// variance is then likelier than another.
pub(super) fn check_distinct(data: &Dataset) -> Result<()> {
    let Rows { matrix, effects, .. } = &data.rows;
    for (k, term) in effects.terms().iter().enumerate() {
        if term.columns() > matrix.ncols() {
            continue;
        }
        // One irregular combination of its columns stands for them all.
        let weights = Array1::from_shape_fn(term.columns(), |j| ((j + 1) as f64).powi(2).sin());
        if lies_among(&effects.term_times(k, weights.view()), matrix) {
            return Err(Error::input(format!(
                "{}: {} adds nothing to the other terms of the formula, which have a coefficient \
                 for each of its columns; leave out one or the other",
                data.source,
                data.coding.design.effects()[k].term()
            )));
        }
    }
    Ok(())
}

fn lies_among(column: &Array1<f64>, matrix: &Array2<f64>) -> bool {
    let lengths = matrix.powi(2).sum_axis(Axis(0)).sqrt().mapv(|own| own.max(f64::MIN_POSITIVE));
    let scaled = matrix / lengths;
    pseudo_inverse(multiply(scaled.t(), scaled.view()).view(), 1e-12).is_ok_and(|inverse| {
        let left = column - scaled.dot(&inverse.dot(&column.dot(&scaled)));
        left.dot(&left) < NOTHING_LEFT * column.dot(column)
    })
}

/// The warnings on each effect whose variance is estimated.
pub(super) fn warnings(data: &Dataset, findings: &Findings, is_measurement: bool) -> Vec<Warning> {
    let of_effect = |k: usize| {
        let position = findings.layout.position(Parameter::Effect(k))?;
        let message = Effect { data, findings, is_measurement, k, position }.finding()?;
        Some(Warning::new(Topic::Identification, message))
    };
    (0..data.rows.effects.terms().len()).filter_map(of_effect).collect()
}

struct Effect<'a> {
    data: &'a Dataset,
    findings: &'a Findings<'a>,
    /// Whether the nugget is the error of each row, and not of each location.
    is_measurement: bool,
    k: usize,
    /// That of its variance among the parameters.
    position: usize,
}

impl Effect<'_> {
    fn finding(&self) -> Option<Message> {
        let described = &self.data.coding.design.effects()[self.k];
        let (term, label) =
            (described.term(), self.findings.layout.label(Parameter::Effect(self.k)));
        let is_zero = self.findings.whole.covariance.effects[self.k].variance == 0.0;
        if let Some(smooth) = described.smooth() {
            let simpler = match smooth.line_column() {
                Some(_) => format!("a straight line; write {} in its place", smooth.variable()),
                None => "flat; leave it out of the formula".into(),
            };
            return is_zero
                .then(|| message!("{label} is estimated at zero, so {term} is {simpler}"));
        }

        let is_nugget = self.repeats_nugget();
        if is_nugget || self.is_explained_by(|own| own == Parameter::Nugget) {
            let cause = if is_nugget {
                "each of its levels is one error of its own"
            } else {
                "few of its levels have several rows"
            };
            return Some(message!(
                "{term} cannot be told from the nugget, as {cause}, so only the sum of {label} and \
                 tau2 is identified; leave the term out, or {}",
                setting("fix", "tau2=0")
            ));
        }
        if is_zero {
            return Some(message!(
                "{label} is estimated at zero: the levels differ no more than chance and the rest \
                 of the model allow, and the fit is that without {term}"
            ));
        }
        if self.is_explained_by(|own| own.structure().is_some()) {
            return Some(message!(
                "{term} cannot be told from the field, which varies over about the extent of a \
                 level, so {label} and the field's variance mean little apart; leave the term out, \
                 or hold the range with {}",
                option("fix")
            ));
        }
        let found = &self.findings.estimate.parameters[self.position];
        let is_vague = found.se.is_none_or(|se| se > VAGUE_LOGARITHM);
        (is_vague && self.findings.whole.search.status != Status::NotConverged).then(|| {
            message!("the data barely identify {label}; do not report it, or leave out {term}")
        })
    }

    /// Whether an estimated nugget adds just what this intercept does: one error for each row of a
    /// measurement, and one for each location of any other response.
    fn repeats_nugget(&self) -> bool {
        let Findings { layout, estimate, whole, .. } = self.findings;
        let is_estimated =
            |j: usize| estimate.parameters[j].at_boundary || whole.covariance.nugget > 0.0;
        if !layout.position(Parameter::Nugget).is_some_and(is_estimated)
            || self.data.coding.design.effects()[self.k].has_slope()
        {
            return false;
        }
        let term = &self.data.rows.effects.terms()[self.k];
        let rows = self.data.rows.len();
        if self.is_measurement {
            return distinct_levels(term, 0..rows) == rows;
        }
        let locations = self.data.rows.sites.locations();
        distinct_levels(term, 0..rows) == locations.len()
            && locations.iter().all(|own| distinct_levels(term, own.iter().copied()) == 1)
    }

    /// Whether the parameters that are `rivals` could all but make up for a change in its variance.
    fn is_explained_by(&self, is_rival: impl Fn(Parameter) -> bool) -> bool {
        let entries = self.findings.layout.entries().iter().enumerate();
        let is_rival = |role: Role| matches!(role, Role::Covariance(own) if is_rival(own));
        let rivals: Vec<usize> =
            entries.filter(|(_, own)| is_rival(own.role)).map(|(j, _)| j).collect();
        let information = self.findings.whole.search.summary.information();
        let among = information.select(Axis(0), &rivals).select(Axis(1), &rivals);
        let across = information.row(self.position).select(Axis(0), &rivals);
        let own = information[[self.position, self.position]];
        pseudo_inverse(among.view(), 1e-12)
            .is_ok_and(|inverse| across.dot(&inverse.dot(&across)) > CONFOUNDED * own)
    }
}

fn distinct_levels(term: &Term, rows: impl Iterator<Item = usize>) -> usize {
    let mut levels: Vec<usize> = rows.map(|row| term.level(row)).collect();
    levels.sort_unstable();
    levels.dedup();
    levels.len()
}
