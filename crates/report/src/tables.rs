//! The estimates and the warnings, as tables and in words.

use farmer::covariance::Parameter;
use farmer::{Family, Fit, Link, significant};

use crate::page::escape;

/// The first row is the heading.
fn table(rows: &[Vec<String>]) -> String {
    let width = rows.first().map_or(0, Vec::len);
    let row = |cells: &Vec<String>, tag: &str| {
        let cell = |j: usize| {
            format!("<{tag}>{}</{tag}>", escape(cells.get(j).map_or("", String::as_str)))
        };
        format!("<tr>{}</tr>\n", (0..width).map(cell).collect::<String>())
    };
    let Some((head, body)) = rows.split_first().filter(|(_, body)| !body.is_empty()) else {
        return String::new();
    };
    let body: String =
        body.iter().filter(|cells| !cells.is_empty()).map(|cells| row(cells, "td")).collect();
    format!(
        "<div class=\"scrolls\"><table><thead>{}</thead><tbody>\n{body}</tbody></table></div>\n",
        row(head, "th")
    )
}

/// The recommended estimates and the warnings, as a piece of HTML with no styles of its own.
pub fn estimates(fit: &Fit) -> String {
    let mut words = format!("These are the {} estimates, the ones to report.", fit.recommended);
    if fit.runaway.is_some() {
        words = format!(
            "The {} estimates ran away: see the warnings before any use of them.",
            fit.recommended
        );
    } else if fit.best().is_some_and(|best| best.converged == Some(false)) {
        words += " Their search did not converge: see the warnings.";
    }
    if let Some(model) = fit.model.as_ref().filter(|model| model.link != Link::Identity) {
        let of_presence = model.presence.as_ref().map(|_| ", and those of presence on the logit");
        words +=
            &format!(" Coefficients are on the {} scale{}.", model.link, of_presence.unwrap_or(""));
    }
    if let Some(field) = fit
        .model
        .as_ref()
        .map(|model| &model.covariance)
        .filter(|field| field.practical_range() > 0.0)
    {
        let (unit, share) = (
            if fit.lonlat { " km" } else { "" },
            100.0 * field.sill() / (field.sill() + field.nugget),
        );
        // The nugget is then not all that nearby places do not share.
        let has_other_noise = fit
            .model
            .as_ref()
            .is_some_and(|own| own.family != Family::Tweedie && !own.family_parameters.is_empty());
        let has_terms =
            field.fields().count() < field.structures.len() || !field.effects.is_empty();
        let opening = match holds_nugget(fit) || has_other_noise || has_terms {
            true => "Places".into(),
            false => format!(
                "Of the variation that the covariates leave, {share:.0}% is shared by nearby \
                 places, and places"
            ),
        };
        words += &format!(
            " {opening} more than about {}{unit} apart are all but unrelated.",
            significant(field.practical_range(), 2)
        );
    }
    let mut markup = format!("<p>{}</p>\n{}", escape(&words), table(&fit.estimate_rows()));
    if let Some(note) = fit.variation_note() {
        markup += &format!("<p>{note}</p>\n{}", table(&fit.variation_rows()));
    }
    markup += &table(&fit.term_rows());
    if let Some(criteria) = fit.criteria_note() {
        markup += &format!("<p>{}.</p>\n", escape(&criteria));
    }
    if let Some(posterior) = &fit.posterior {
        let words = format!(
            "Predictions are averaged over this posterior. Its prior is flat for the coefficients, \
             and has {}.",
            posterior.priors.join(", ")
        );
        markup += &format!("<p>{}</p>\n{}", escape(&words), table(&fit.posterior_rows()));
    }
    let items: String =
        fit.alerts().iter().map(|alert| format!("<li>{}</li>\n", escape(alert))).collect();
    if !items.is_empty() {
        markup += &format!("<div class=\"warnings\"><b>Warnings</b><ul>\n{items}</ul></div>\n");
    }
    markup
}

pub(crate) fn blocks(fit: &Fit) -> String {
    let fewer = if crate::forest::shown(fit).len() < fit.names.len() {
        " Only the first coefficients are drawn."
    } else {
        ""
    };
    let note =
        fit.pooling_note().map_or(String::new(), |note| format!("<p>{}</p>\n", escape(&note)));
    format!(
        "<p>Each block was fitted alone. <i>bar</i> averages their estimates, <i>fem</i> weights \
         them by their information, \
         and <i>rem</i> lets them differ over the map.</p>\n{}<p>I² is the share of the \
         variation between blocks that chance \
         does not explain. Where it is large, one value does not hold across the \
         map.{fewer}</p>\n{}",
        table(&fit.pooled_rows()) + &note,
        table(&fit.heterogeneity_rows())
    )
}

/// Whether the nugget was held at zero, since the data cannot identify it.
pub(crate) fn holds_nugget(fit: &Fit) -> bool {
    let position = fit.layout().position(Parameter::Nugget);
    let nugget = position.and_then(|j| fit.best()?.parameters.get(j));
    nugget.is_some_and(|nugget| nugget.estimate.is_none() && !nugget.at_boundary)
}
