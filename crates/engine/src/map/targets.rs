//! What is suspicious about the targets of a prediction, or about its threshold.

use farmer_message::{Message, message, setting, significant};
use farmer_spatial::{Extent, Sites};
use farmer_table::{Column, Design, Formula, Table};
use ndarray::Axis;

use super::component::Component;
use super::predictor::Predictor;

/// A time is far beyond the data if its gap from them is this many times their duration.
const FAR_IN_TIME: f64 = 10.0;

impl Predictor<'_> {
    /// Every such warning for a table of targets.
    pub fn warnings(&self, table: &Table) -> Vec<Message> {
        let found =
            [self.of_threshold(), self.of_tails(), self.far_times(table), self.out_of_reach(table)];
        found.into_iter().flatten().chain(self.of_terms(table)).collect()
    }

    /// The response, if it is a curved function of a column that is not undone.
    pub fn curved_response(&self) -> Option<String> {
        let formula = self.surface.coding.design.formula();
        let is_plain = !self.request.undoes_transform
            && self.component.is_none()
            && self.surface.scale().data_model().is_none();
        formula
            .transform()
            .filter(|own| is_plain && !own.is_linear())
            .map(|_| formula.response_name())
    }

    /// The curves that are extrapolated, and the random effects that have new levels.
    fn of_terms(&self, table: &Table) -> Vec<Message> {
        let is_used = |name: &str| match &self.component {
            Some(component) => *component == Component::Term(name.into()),
            None => true,
        };
        let beyond = self.design.extrapolations(table).into_iter().filter(|own| is_used(&own.term));
        let mut found: Vec<Message> = beyond
            .map(|own| {
                let [low, high] = own.range.map(|end| significant(end, 4));
                message!(
                    "some targets lie beyond the values of {} in the data, {low} to {high}, so {} \
                     is extrapolated there",
                    own.variable,
                    own.term
                )
            })
            .collect();
        if self.design.effects().iter().all(|own| own.is_smooth()) {
            return found;
        }
        let Ok((rows, _)) = self.code(table) else { return found };
        for (term, described) in rows.effects.terms().iter().zip(self.design.effects()) {
            if (0..rows.len()).any(|row| term.is_new(row)) {
                found.push(message!(
                    "some targets have no level of {} that the fit saw, so they get an effect of \
                     zero, with its variance added",
                    described.term()
                ));
            }
        }
        found
    }

    /// The warning that no target is near the data.
    pub fn out_of_reach(&self, table: &Table) -> Option<Message> {
        let surface = self.surface.surveyed();
        let targets = self.places(table)?;
        let extent = self.extent.get_or_init(|| Extent::of(&surface.observations.sites().places()));
        let range = surface.parameters.covariance.practical_range();
        let reach = range.clamp(0.1 * extent.diameter(), extent.diameter());
        let is_near = |i: usize| extent.distance_to(targets.point(i)) <= reach;
        if targets.is_empty() || (0..targets.len()).any(is_near) {
            return None;
        }
        let span = |(name, &[low, high]): (&String, &[f64; 2])| {
            format!("`{name}` from {} to {}", significant(low, 4), significant(high, 4))
        };
        let coding = &surface.coding;
        let spans: Vec<String> =
            coding.columns.coords.iter().zip(&coding.bounds).map(span).collect();
        Some(message!(
            "no target is within reach of the data, so the predictions are little but the trend; \
             the data have {}, so check the units and the order of the targets' coordinates",
            spans.join(" and ")
        ))
    }

    /// The places of the rows that have all their coordinates.
    fn places(&self, table: &Table) -> Option<Sites> {
        let coding = &self.surface.coding;
        let mut rows: Vec<usize> = (0..table.rows()).collect();
        let points = coding.points(table, &coding.columns.axes(), &rows).ok()?;
        rows.retain(|&row| points.row(row).iter().all(|value| value.is_finite()));
        Some(coding.frame.sites(points.select(Axis(0), &rows).view()).ok()?.places())
    }

    fn far_times(&self, table: &Table) -> Option<Message> {
        let coding = &self.surface.coding;
        let name = coding.columns.time.as_ref()?;
        let [first, last] = coding.bounds.last()?;
        let is_far = |time: &f64| (first - time).max(time - last) > FAR_IN_TIME * (last - first);
        let rows: Vec<usize> = (0..table.rows()).collect();
        coding.points(table, std::slice::from_ref(name), &rows).ok()?.iter().any(is_far).then(
            || {
                message!(
                    "some values of `{name}` are far beyond the times of the data; if those were \
                 dates, write these as 2024-01-31"
                )
            },
        )
    }

    fn of_tails(&self) -> Option<Message> {
        self.forecast.lacks_moments().then(|| {
            message!(
                "errors with such heavy tails give a new value no finite variance on this scale, so \
                 `mean` and `sd` leave out the outermost 1% of the errors; the interval and any \
                 probability are exact, and {} has no errors",
                setting("target", "signal")
            )
        })
    }

    /// Whether the threshold seems to be in the units of a column, of which the response is a
    /// function.
    fn of_threshold(&self) -> Option<Message> {
        let threshold = self
            .request
            .exceeds
            .filter(|_| !self.request.undoes_transform && self.component.is_none())?;
        let surface = self.surface;
        let formula = surface.coding.design.formula();
        let transformed = response_at(formula, threshold);
        let low = surface.observed.fold(f64::MAX, |low, &value| low.min(value));
        let high = surface.observed.fold(f64::MIN, |high, &value| high.max(value));
        let is_count = surface.scale().data_model().is_some();
        if is_count || transformed == Some(threshold) || (low..=high).contains(&threshold) {
            return None;
        }
        let remedy = match transformed {
            Some(value) => message!(
                "for {} = {threshold}, use {}",
                formula.response_columns().remove(0),
                setting("exceeds", significant(value, 5))
            ),
            None => "give it on that scale".into(),
        };
        let remedy = match formula.transform() {
            Some(_) => message!("{}, or add {}", remedy, setting("scale", "response")),
            None => remedy,
        };
        Some(message!(
            "the predictions and the threshold are on the scale of {}, where the data run from {} \
             to {} and {threshold} lies outside them; {}",
            formula.response_name(),
            significant(low, 3),
            significant(high, 3),
            remedy
        ))
    }
}

/// The response where the one column that it reads has this value.
fn response_at(formula: &Formula, value: f64) -> Option<f64> {
    let [column] = <[String; 1]>::try_from(formula.response_columns()).ok()?;
    let columns = vec![(column, Column::Numbers(vec![value]))];
    let table = Table::from_columns("the threshold", columns).ok()?;
    let alone = Formula::parse(&format!("{} ~ 1", formula.response_name())).ok()?;
    let (_, coded) = Design::learn(&alone, &table, &[]).ok()?;
    coded.response.first().copied()
}
