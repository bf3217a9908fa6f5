//! A plot of each smooth.

use farmer::internal::{Curve, PRESENCE};
use farmer::{Link, Model};
use ndarray::Array1;

use crate::Figure;
use crate::plot::{BLUE, INK, Plot, extent};

const POINTS: usize = 160;
/// The half-width of a 95% band, in standard errors.
const BAND: f64 = 1.96;

pub(crate) fn figures(model: &Model) -> Vec<Figure> {
    let draw = |(k, (curve, link)): (usize, (Curve, Link))| {
        plot(&curve).figure(format!("smooth-{}", k + 1), caption(model, &curve.term, link))
    };
    curves(model).into_iter().enumerate().map(draw).collect()
}

/// Each smooth, with the link on whose scale it is.
pub(crate) fn curves(model: &Model) -> Vec<(Curve, Link)> {
    let surface = model.surface();
    let own = surface.curves(POINTS).into_iter().map(|curve| (curve, model.fitted().link));
    let of_presence = surface.presence.iter().flat_map(|presence| presence.curves(POINTS));
    let prefixed = |curve: Curve| Curve { term: format!("{PRESENCE}{}", curve.term), ..curve };
    own.chain(of_presence.map(|curve| (prefixed(curve), Link::Logit))).collect()
}

/// The lower and the upper edge of its band.
pub(crate) fn band(curve: &Curve) -> [Array1<f64>; 2] {
    [-BAND, BAND].map(|multiple| &curve.mean + multiple * &curve.se)
}

fn plot(curve: &Curve) -> Plot {
    let [lower, upper] = band(curve);
    let heights = extent(lower.iter().chain(&upper).copied(), 0.05);
    let mut plot = Plot::chart([extent(curve.at.iter().copied(), 0.0), heights]);
    let [lower, mean, upper] = [&lower, &curve.mean, &upper].map(|heights| {
        curve.at.iter().zip(heights).map(|(&x, &y)| plot.place(x, y)).collect::<Vec<_>>()
    });
    plot.area(lower.into_iter().chain(upper.into_iter().rev()), "#cfdded");
    plot.lines([plot.x.values.map(|x| plot.place(x, 0.0))], INK, r#"stroke-dasharray="4 3""#);
    plot.lines([mean], BLUE, r#"stroke-width="2""#);
    plot.axes(&curve.variable, Some(&curve.term));
    plot
}

fn caption(model: &Model, name: &str, link: Link) -> String {
    let scale =
        if link == Link::Identity { String::new() } else { format!(" on the {link} scale") };
    let edf = model.fit().terms.iter().find(|term| term.name == name).and_then(|term| term.edf);
    let edf = edf.map(|edf| format!(", and has {edf:.1} effective degrees of freedom"));
    format!(
        "What {name} adds{scale}, with a pointwise 95% band. It averages zero over the rows{}.",
        edf.unwrap_or_default()
    )
}
