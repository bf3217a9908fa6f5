//! The variogram and the leave-one-out residuals.

use farmer::{Family, Model, Result};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::Figure;
use crate::plot::{BLUE, INK, ORANGE, Plot, extent};

const LEFT_OUT: usize = 3000;
const DASHED: &str = r#"stroke-dasharray="4 3""#;

/// The words for one set of residuals.
struct Kind {
    /// What they are, such as "working residuals".
    residuals: String,
    /// What each is of.
    units: &'static str,
    /// Whether the predictions are on the scale of a link.
    has_link: bool,
    /// What begins the names of the figures.
    prefix: &'static str,
}

pub(crate) fn figures(model: &Model) -> Result<Vec<Figure>> {
    let (surface, options) = (model.surface(), model.options());
    let is_working = options.family != Family::Gaussian || options.censored.is_some();
    let mut figures = vec![];
    if surface.beyond_variogram().is_none() {
        figures.extend(variogram(model, is_working)?);
    }

    let has_link = surface.scale().data_model().is_some();
    let of_rows = |part: &str, prefix: &'static str| Kind {
        residuals: format!("quantile residuals{part}"),
        units: "rows",
        has_link,
        prefix,
    };
    let quantile = surface.quantile_residuals(options.seed);
    if quantile.is_empty() {
        let left_out = model.leave_one_out(LEFT_OUT)?;
        let pairs = left_out.predicted.into_iter().zip(left_out.standardised).collect();
        let words = if is_working { "working residuals" } else { "residuals" }.into();
        let kind = Kind { residuals: words, units: "locations", has_link: is_working, prefix: "" };
        figures.extend(residuals(pairs, &kind));
    } else if let Some(presence) = &surface.presence {
        figures.extend(residuals(quantile, &of_rows(" of the positive values", "")));
        let of_presence = presence.quantile_residuals(options.seed);
        figures.extend(residuals(of_presence, &of_rows(" of presence", "presence-")));
    } else {
        figures.extend(residuals(quantile, &of_rows("", "")));
    }
    Ok(figures)
}

fn variogram(model: &Model, is_working: bool) -> Result<Option<Figure>> {
    let (bins, fitted) = model.variogram(if model.observed().len() < 500 { 12 } else { 24 })?;
    let Some(reach) = bins.last().map(|bin| 1.04 * bin.distance) else { return Ok(None) };
    let curve: Vec<[f64; 2]> =
        (0..=120).map(|k| reach * f64::from(k).max(1e-6) / 120.0).map(|h| [h, fitted(h)]).collect();
    let heights = bins.iter().map(|bin| bin.semivariance).chain(curve.iter().map(|point| point[1]));
    let mut plot =
        Plot::chart([[0.0, reach], extent(heights.map(|height| 1.08 * height).chain([0.0]), 0.0)]);
    let line: Vec<_> = curve.iter().map(|&[h, height]| plot.place(h, height)).collect();
    plot.lines([line], ORANGE, r#"stroke-width="2""#);
    let dots: Vec<_> = bins.iter().map(|bin| plot.place(bin.distance, bin.semivariance)).collect();
    plot.dots(dots, BLUE, 6.0, 1.0);
    plot.axes(if model.fit().lonlat { "distance (km)" } else { "distance" }, Some("semivariance"));
    let what = if is_working {
        "working residuals, less their sampling variance"
    } else {
        "residuals from the trend"
    };
    let caption = format!(
        "The variogram of the {what} (points), and the model's (line). The likelihood attends \
         most to short distances, \
         and the points at long ones are noisy."
    );
    Ok(Some(plot.figure("variogram", caption)))
}

/// From each prediction and its standardised error.
fn residuals(mut pairs: Vec<(f64, f64)>, kind: &Kind) -> Vec<Figure> {
    pairs.retain(|(_, error)| error.is_finite());
    if pairs.is_empty() {
        return vec![];
    }
    let (n, mut errors): (f64, Vec<f64>) =
        (pairs.len() as f64, pairs.iter().map(|pair| pair.1).collect());
    errors.sort_unstable_by(f64::total_cmp);
    let (range, size) = (
        extent(errors.iter().copied().chain([-3.0, 3.0]), 0.04),
        if n > 500.0 { 3.0 } else { 4.5 },
    );
    let Kind { residuals: of, units, has_link, prefix } = kind;
    let label = "standardised residual";

    let mut plot = Plot::chart([[-4.0, 4.0], extent([range[0], range[1], -4.0, 4.0], 0.0)]);
    plot.lines([[plot.place(-4.0, -4.0), plot.place(4.0, 4.0)]], ORANGE, r#"stroke-width="1.5""#);
    let quantile = |k: usize| Normal::standard().inverse_cdf((k as f64 + 0.5) / n);
    let dots: Vec<_> =
        errors.iter().enumerate().map(|(k, &error)| plot.place(quantile(k), error)).collect();
    plot.dots(dots, BLUE, size, 1.0);
    plot.axes("normal quantile", Some(label));
    let caption = format!(
        "Leave-one-out {of} at {n} {units}, against the normal distribution that the model \
         expects (line)."
    );
    let quantiles = plot.figure(format!("{prefix}residual-quantiles"), caption);

    let mut plot = Plot::chart([extent(pairs.iter().map(|pair| pair.0), 0.04), range]);
    let dots: Vec<_> =
        pairs.iter().map(|&(predicted, error)| plot.place(predicted, error)).collect();
    plot.dots(dots, BLUE, size, 0.6);
    plot.lines([-1.96, 1.96].map(|level| plot.x.values.map(|x| plot.place(x, level))), INK, DASHED);
    plot.axes(
        if *has_link { "prediction, on the scale of the link" } else { "prediction" },
        Some(label),
    );
    let inside = 100.0 * errors.iter().filter(|error| error.abs() < 1.96).count() as f64 / n;
    let caption = format!(
        "The same {of} against their predictions. {inside:.1}% lie between the dashed lines, \
         where 95% should."
    );
    let scatter = plot.figure(format!("{prefix}residual-predictions"), caption);

    let density = |centre: f64| {
        errors.iter().filter(|&&error| (-0.2..0.2).contains(&(error - centre))).count() as f64
            / n
            / 0.4
    };
    let bars: Vec<[f64; 2]> =
        (-10..=10).map(|k| 0.4 * f64::from(k)).map(|centre| [centre, density(centre)]).collect();
    let mut plot =
        Plot::chart([[-4.2, 4.2], [0.0, 1.08 * bars.iter().map(|bar| bar[1]).fold(0.4, f64::max)]]);
    let columns: Vec<_> =
        bars.iter().map(|&[x, height]| [plot.place(x, 0.0), plot.place(x, height)]).collect();
    plot.lines(columns, "#9db8d6", r#"stroke-width="15""#);
    let bell = (-84..=84)
        .map(|k| 0.05 * f64::from(k))
        .map(|z| plot.place(z, (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt()));
    plot.lines([bell.collect::<Vec<_>>()], ORANGE, r#"stroke-width="2""#);
    plot.axes(label, Some("density"));
    let (mean, square) =
        (errors.iter().sum::<f64>() / n, errors.iter().map(|error| error * error).sum::<f64>() / n);
    let caption = format!(
        "Their mean is {mean:.2} and their root mean square {:.2}. The model expects 0 and 1 \
         (line).",
        square.sqrt()
    );
    vec![quantiles, scatter, plot.figure(format!("{prefix}residual-histogram"), caption)]
}
