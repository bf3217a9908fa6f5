//! Noticing that a third coordinate needs a range of its own.

use farmer_data::Dataset;
use farmer_message::{Message, Topic, Warning, message, setting, significant, switch};
use farmer_meta::ShacOptions;
use farmer_response::kinds::Kind;

use super::single::estimate;
use crate::plan::{Estimator, Neighbourhood, Plan, USUAL_NEIGHBOURS};

/// The two models are compared on this many rows.
const PATCH_ROWS: usize = 1500;
/// One range fails by chance to come within this log-likelihood of two about once in 600 times.
const CLEAR_GAIN: f64 = 5.0;

/// Fits the middle of the map with and without a vertical range, and says if that is clearly better.
pub(super) fn warning(plan: &Plan, data: &Dataset) -> Option<Warning> {
    let [_, _, third] = &data.coding.columns.coords[..] else { return None };
    let has_likelihood = matches!(plan.kind, Kind::Gaussian(_) | Kind::Latent(_));
    let covariance = plan.covariance.with_vertical_range().filter(|_| has_likelihood)?;

    let (count, shac) = (USUAL_NEIGHBOURS, ShacOptions::default());
    let neighbourhood = Neighbourhood { count, at_stations: count, distant: 0, shac };
    let shared = plan.part_by(&Estimator::Vecchia(neighbourhood));
    let apart = Plan { covariance, ..shared.clone() };
    let patch = data.select(&central_rows(data));
    let fit = |plan: &Plan| {
        let outcome = estimate(plan, &patch, &()).ok()?;
        Some((outcome.estimates.get(outcome.recommended)?.loglik?, outcome.parameters?))
    };
    let (shared, apart) = rayon::join(|| fit(&shared), || fit(&apart));
    let (shared, (loglik, parameters)) = (shared?.0, apart?);

    let structure = &parameters.covariance.structures[0];
    let ranges = [structure.vertical_range?, structure.range].map(|own| significant(own, 2));
    let method = match plan.estimator {
        Estimator::Alternative(_) => message!(", with {}", setting("method", "farmer")),
        _ => Message::default(),
    };
    let message = message!(
        "`{third}` shares the range of the other coordinates, but the data want about {} along it \
         and {} across; add {}{}",
        ranges[0].as_str(),
        ranges[1].as_str(),
        switch("vertical_range"),
        method
    );
    (loglik - shared > CLEAR_GAIN).then(|| Warning::new(Topic::Misfit, message))
}

/// The rows nearest to the middle of the map, at any depth. Rows that were spread over a large map
/// would have no neighbours above or below.
fn central_rows(data: &Dataset) -> Vec<usize> {
    let sites = &data.rows.sites;
    let median = |axis: usize| {
        let mut values = sites.points().column(axis).to_vec();
        *values.select_nth_unstable_by(sites.len() / 2, f64::total_cmp).1
    };
    let centre = [median(0), median(1)];
    let rank = |row: usize| {
        let point = sites.point(row);
        ((point[0] - centre[0]).hypot(point[1] - centre[1]), point[2])
    };
    let mut rows: Vec<usize> = (0..sites.len()).collect();
    if rows.len() > PATCH_ROWS {
        let order = |&a: &usize, &b: &usize| {
            let (a, b) = (rank(a), rank(b));
            a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))
        };
        rows.select_nth_unstable_by(PATCH_ROWS, order);
        rows.truncate(PATCH_ROWS);
        rows.sort_unstable();
    }
    rows
}
