//! The variogram and the leave-one-out residuals.

use farmer::{Family, Model, Result};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::Figure;
use crate::plot::{BLUE, INK, ORANGE, Plot, extent};

const LEFT_OUT: usize = 3000;
const DASHED: &str = r#"stroke-dasharray="4 3""#;

/// The words for one set of residuals.
pub(crate) struct Kind {
    /// What they are, such as "working residuals".
    pub(crate) residuals: String,
    /// What each is of.
    units: &'static str,
    /// Whether the predictions are on the scale of a link.
    has_link: bool,
    /// What begins the names of the figures.
    prefix: &'static str,
}

impl Kind {
    /// What their predictions are called.
    pub(crate) fn predictions(&self) -> &'static str {
        if self.has_link { "prediction, on the scale of the link" } else { "prediction" }
    }
}

/// Each prediction and its standardised error, if that is finite.
pub(crate) type Pairs = Vec<(f64, f64)>;

pub(crate) fn figures(model: &Model) -> Result<Vec<Figure>> {
    let mut figures = vec![];
    if model.surface().beyond_variogram().is_none() {
        figures.extend(variogram(model)?);
    }
    figures.extend(left_out(model)?.into_iter().flat_map(|(kind, pairs)| residuals(pairs, &kind)));
    Ok(figures)
}

fn is_working(model: &Model) -> bool {
    model.options().family != Family::Gaussian || model.options().censored.is_some()
}

/// The leave-one-out residuals. A hurdle has two sets.
pub(crate) fn left_out(model: &Model) -> Result<Vec<(Kind, Pairs)>> {
    let (surface, seed) = (model.surface(), model.options().seed);
    let has_link = surface.scale().data_model().is_some();
    let of_rows = |part: &str, prefix: &'static str| Kind {
        residuals: format!("quantile residuals{part}"),
        units: "rows",
        has_link,
        prefix,
    };
    let quantile = surface.quantile_residuals(seed);
    let mut sets = if quantile.is_empty() {
        let left_out = model.leave_one_out(LEFT_OUT)?;
        let has_link = is_working(model);
        let residuals = if has_link { "working residuals" } else { "residuals" }.into();
        let kind = Kind { residuals, units: "locations", has_link, prefix: "" };
        vec![(kind, left_out.predicted.into_iter().zip(left_out.standardised).collect())]
    } else if let Some(presence) = &surface.presence {
        vec![
            (of_rows(" of the positive values", ""), quantile),
            (of_rows(" of presence", "presence-"), presence.quantile_residuals(seed)),
        ]
    } else {
        vec![(of_rows("", ""), quantile)]
    };
    sets.iter_mut().for_each(|(_, pairs)| pairs.retain(|(_, error)| error.is_finite()));
    sets.retain(|(_, pairs)| !pairs.is_empty());
    Ok(sets)
}

/// Each error in order, after the normal quantile of its rank.
pub(crate) fn against_normal(pairs: &Pairs) -> Vec<[f64; 2]> {
    let mut errors: Vec<f64> = pairs.iter().map(|pair| pair.1).collect();
    errors.sort_unstable_by(f64::total_cmp);
    let quantile = |k: usize| Normal::standard().inverse_cdf((k as f64 + 0.5) / pairs.len() as f64);
    errors.into_iter().enumerate().map(|(k, error)| [quantile(k), error]).collect()
}

/// The variogram of the residuals and the model's, each as distances with their semivariances.
pub(crate) struct Variograms {
    pub(crate) bins: Vec<[f64; 2]>,
    pub(crate) curve: Vec<[f64; 2]>,
    /// What the distance is called.
    pub(crate) distance: &'static str,
    reach: f64,
}

impl Variograms {
    /// `None` if no two locations are near, or if most semivariances come out negative. They do where many
    /// rows say almost nothing, as zeros at a low mean do, and so have a vast sampling variance.
    pub(crate) fn new(model: &Model) -> Result<Option<Self>> {
        let (bins, fitted) = model.variogram(if model.observed().len() < 500 { 12 } else { 24 })?;
        let Some(reach) = bins.last().map(|bin| 1.04 * bin.distance) else { return Ok(None) };
        if 2 * bins.iter().filter(|bin| bin.semivariance < 0.0).count() > bins.len() {
            return Ok(None);
        }
        let distances = (0..=120).map(|k| reach * f64::from(k).max(1e-6) / 120.0);
        Ok(Some(Self {
            bins: bins.iter().map(|bin| [bin.distance, bin.semivariance]).collect(),
            curve: distances.map(|h| [h, fitted(h)]).collect(),
            distance: if model.fit().lonlat { "distance (km)" } else { "distance" },
            reach,
        }))
    }
}

fn variogram(model: &Model) -> Result<Option<Figure>> {
    let Some(Variograms { bins, curve, distance, reach }) = Variograms::new(model)? else {
        return Ok(None);
    };
    let heights = bins.iter().chain(&curve).map(|point| point[1]);
    let mut plot =
        Plot::chart([[0.0, reach], extent(heights.map(|height| 1.08 * height).chain([0.0]), 0.0)]);
    let line: Vec<_> = curve.iter().map(|&[h, height]| plot.place(h, height)).collect();
    plot.lines([line], ORANGE, r#"stroke-width="2""#);
    let dots: Vec<_> = bins.iter().map(|&[h, height]| plot.place(h, height)).collect();
    plot.dots(dots, BLUE, 6.0, 1.0);
    plot.axes(distance, Some("semivariance"));
    let what = if is_working(model) {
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

fn residuals(pairs: Pairs, kind: &Kind) -> Vec<Figure> {
    let n = pairs.len() as f64;
    let ranked = against_normal(&pairs);
    let errors: Vec<f64> = ranked.iter().map(|point| point[1]).collect();
    let (range, size) = (
        extent(errors.iter().copied().chain([-3.0, 3.0]), 0.04),
        if n > 500.0 { 3.0 } else { 4.5 },
    );
    let Kind { residuals: of, units, prefix, .. } = kind;
    let label = "standardised residual";

    let mut plot = Plot::chart([[-4.0, 4.0], extent([range[0], range[1], -4.0, 4.0], 0.0)]);
    plot.lines([[plot.place(-4.0, -4.0), plot.place(4.0, 4.0)]], ORANGE, r#"stroke-width="1.5""#);
    let dots: Vec<_> =
        ranked.iter().map(|&[quantile, error]| plot.place(quantile, error)).collect();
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
    plot.axes(kind.predictions(), Some(label));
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
