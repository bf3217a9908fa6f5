//! The report's chief figures as numbers, for a binding to draw with its own graphics.

use farmer::{Error, Model, Result};

use crate::checks::{self, Variograms};
use crate::maps::Atlas;
pub use crate::predictions::Image;
use crate::{ReportOptions, smooths};

/// The half-width of a 95% band, in standard errors.
const Z: f64 = 1.96;

/// One panel. Whatever is empty is not drawn.
#[derive(Debug, Clone, Default)]
pub struct Chart {
    /// What it shows.
    pub title: String,
    /// The names of its two axes.
    pub labels: [String; 2],
    /// Dots.
    pub points: Vec<[f64; 2]>,
    /// A line.
    pub line: Vec<[f64; 2]>,
    /// The lower and the upper edge of a band, at each point of the line.
    pub band: Vec<[f64; 2]>,
    /// The heights of dashed lines.
    pub levels: Vec<f64>,
    /// A map.
    pub image: Option<Image>,
}

/// The variogram of the residuals, and the model's.
pub fn variogram(model: &Model) -> Result<Vec<Chart>> {
    let found = Variograms::new(model)?;
    let found = found.ok_or_else(|| {
        Error::Input("these data say too little for a variogram; plot the residuals".into())
    })?;
    Ok(vec![Chart {
        title: "Variogram of the residuals, and the model's".into(),
        labels: [found.distance, "semivariance"].map(String::from),
        points: found.bins,
        line: found.curve,
        levels: vec![0.0],
        ..Chart::default()
    }])
}

/// The signal, and its standard error.
pub fn map(model: &Model, options: &ReportOptions) -> Result<Vec<Chart>> {
    let refusal = || {
        Error::Input("this model has no map of its own; predict at its sites, and plot that".into())
    };
    let atlas = Atlas::new(model)?.ok_or_else(refusal)?;
    let coords = &model.options().coords;
    let when = if model.options().time.is_some() { "\nat the last time" } else { "" };
    let chart = |(title, image): (String, Image)| Chart {
        title: title + when,
        labels: [coords[0].clone(), coords[1].clone()],
        image: Some(image),
        ..Chart::default()
    };
    let charts: Vec<Chart> = atlas.images(&options.sources())?.into_iter().map(chart).collect();
    if charts.is_empty() { Err(refusal()) } else { Ok(charts) }
}

/// The leave-one-out residuals, against normal quantiles and against their predictions.
pub fn residuals(model: &Model) -> Result<Vec<Chart>> {
    let mut charts = vec![];
    for (kind, pairs) in checks::left_out(model)? {
        let titled = |across: &str| Chart {
            title: format!("Leave-one-out {}", kind.residuals),
            labels: [across, "standardised residual"].map(String::from),
            ..Chart::default()
        };
        let points = checks::against_normal(&pairs);
        let line = [points[0][0], points[points.len() - 1][0]].map(|end| [end; 2]).into();
        charts.push(Chart { points, line, ..titled("normal quantile") });
        let points = pairs.into_iter().map(Into::into).collect();
        charts.push(Chart { points, levels: vec![-Z, 0.0, Z], ..titled(kind.predictions()) });
    }
    Ok(charts)
}

/// Each smooth, with a pointwise 95% band.
pub fn smooths(model: &Model) -> Result<Vec<Chart>> {
    let mut charts = vec![];
    for (curve, _) in smooths::curves(model) {
        let [lower, upper] = smooths::band(&curve);
        charts.push(Chart {
            title: curve.term.clone(),
            line: curve.at.into_iter().zip(curve.mean).map(Into::into).collect(),
            band: lower.into_iter().zip(upper).map(Into::into).collect(),
            labels: [curve.variable, curve.term],
            levels: vec![0.0],
            ..Chart::default()
        });
    }
    match charts.is_empty() {
        true => Err(Error::Input("the formula has no smooth; add one such as s(x)".into())),
        false => Ok(charts),
    }
}
