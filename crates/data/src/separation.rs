//! Levels of a covariate in which the response never varies from one end of its range.

use farmer_message::{Topic, Warning};

use crate::dataset::Dataset;

/// A message names at most this many levels.
const MOST_NAMED: usize = 5;

/// Names the levels whose rows are all at the `floor` of the response or below a limit, or all
/// successes if it `has_trials`. Their coefficients have no finite maximum.
pub fn warning(data: &Dataset, floor: Option<f64>, has_trials: bool) -> Option<Warning> {
    let rows = &data.rows;
    let trials = rows.trials();
    let groups = groups(data);
    let named = |is_at_end: &dyn Fn(usize) -> bool| {
        let at_end = groups.iter().filter(|(_, holds)| {
            let mut members = (0..rows.len()).filter(|&row| holds(row)).peekable();
            members.peek().is_some() && members.all(is_at_end)
        });
        let mut names: Vec<String> = at_end.map(|(name, _)| format!("`{name}`")).collect();
        if names.len() > MOST_NAMED {
            let others = names.split_off(MOST_NAMED).len();
            names.push(format!("{others} more"));
        }
        (!names.is_empty()).then(|| names.join(", "))
    };
    let least = named(&|row| Some(rows.response[row]) == floor);
    let censored = named(&|row| rows.is_censored(row));
    let floor = if floor == Some(0.0) { "zero" } else { "one" };
    let successes = named(&|row| has_trials && rows.response[row] == trials[row]);
    let findings: Vec<String> = [
        least.map(|names| format!("the response is {floor} in every row of {names}")),
        censored.map(|names| format!("every value of {names} is below its limit")),
        successes.map(|names| format!("every trial is a success in {names}")),
    ]
    .into_iter()
    .flatten()
    .collect();
    if findings.is_empty() {
        return None;
    }
    let message = format!(
        "the covariates separate the {}: {}, so the data bound that effect on one side only; \
         merge such a level with another, or drop its rows",
        if rows.censored.is_some() { "values" } else { "counts" },
        findings.join(", and ")
    );
    Some(Warning::new(Topic::Separation, message))
}

type Group<'a> = (String, Box<dyn Fn(usize) -> bool + 'a>);

/// The sets of rows whose mean the coefficients can move alone, each with its name and a test of
/// its rows.
fn groups(data: &Dataset) -> Vec<Group<'_>> {
    let matrix = &data.rows.matrix;
    let design = &data.coding.design;
    let references = design.reference_levels();
    let mut groups: Vec<Group> = vec![];
    for (j, name) in design.names().iter().enumerate() {
        let column = matrix.column(j);
        if column.iter().any(|&value| value != 0.0 && value != 1.0) {
            continue;
        }
        groups.push((name.clone(), Box::new(move |row| column[row] == 1.0)));
        // An indicator that is a number, and not a factor, has its zeros for a reference level.
        let is_number = design.predictor_columns().contains(name);
        if is_number && design.formula().has_intercept() {
            groups.push((format!("{name} = 0"), Box::new(move |row| column[row] == 0.0)));
        }
    }
    for (name, columns) in references {
        groups.push((name, Box::new(move |row| columns.clone().all(|j| matrix[[row, j]] == 0.0))));
    }
    groups
}
