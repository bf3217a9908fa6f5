//! Maps of the predictions, and of the coefficients and the variances that vary.

use colorous::{CIVIDIS, Gradient, MAGMA, VIRIDIS};
use farmer::internal::{Interpolation, PRESENCE};
use farmer::spatial::{SiteIndex, Sites};
use farmer::{PredictOptions, Predictions, Result, Target, significant};
use farmer_maps::{Canvas, Sources, Supply};
use ndarray::{Array1, Array2};
use rayon::prelude::*;

use crate::Figure;
use crate::colour::Colours;
use crate::maps::Atlas;
use crate::plot::FULL;
use crate::raster::Raster;

const CELLS: f64 = 90_000.0;
/// As a share of the frame's longer side.
const GAP: f64 = 0.16;

/// A grid of values.
#[derive(Debug, Clone)]
pub struct Image {
    /// Its columns and rows.
    pub shape: [usize; 2],
    /// Its outer edges along each axis.
    pub bounds: [[f64; 2]; 2],
    /// The length on the page of a unit of the second axis, over that of the first.
    pub aspect: f64,
    /// Row by row from the top left, with NaN where it is blank.
    pub cells: Vec<f64>,
}

/// The signal on the grid, and words for where its covariates came from.
struct Signal {
    found: Predictions,
    held: &'static str,
}

/// One column of some predictions, and the words for its map.
struct Layer<'a> {
    name: String,
    values: &'a Array1<f64>,
    gradient: Gradient,
    /// The ends of its scale, unless the values decide them.
    ends: Option<[f64; 2]>,
    legend: String,
    caption: String,
}

impl<'a> Layer<'a> {
    fn mean(name: String, found: &'a Predictions, legend: String, caption: String) -> Self {
        Self { name, values: &found.mean, gradient: VIRIDIS, ends: None, legend, caption }
    }

    fn standard_error(name: String, found: &'a Predictions, caption: String) -> Self {
        let legend = "standard error".into();
        Self { name, values: &found.sd, gradient: CIVIDIS, ends: None, legend, caption }
    }
}

impl Atlas<'_> {
    /// Whether each cell is near the data, or in a gap too narrow for a disc of the radius [`GAP`]
    /// to enter.
    fn covered(&self, shape: [usize; 2]) -> Result<Vec<bool>> {
        let (radius, mut found) = (GAP * self.aspect.max(1.0), vec![]);
        let (step, margin) = (radius / 30.0, radius + self.reach());
        let counts = [1.0, self.aspect].map(|length| ((length + 2.0 * margin) / step) as usize + 2);
        let grid = (0..counts[0] * counts[1])
            .map(|k| [k % counts[0], k / counts[0]].map(|index| index as f64 * step - margin));
        let distance = |index: &SiteIndex, sites: &Sites, place: [f64; 2], found: &mut Vec<u32>| {
            index.nearest(&place, 1, found);
            let point = sites.point(found[0] as usize);
            (point[0] - place[0]).hypot(point[1] - place[1])
        };
        let discs: Vec<[f64; 2]> = grid
            .filter(|&place| distance(&self.index, &self.sites, place, &mut found) >= margin)
            .collect();
        let discs = Sites::new(Array2::from(discs))?;
        let index = SiteIndex::new(&discs);
        let beyond = |found: &mut Vec<u32>, cell: usize| {
            distance(&index, &discs, self.centre(shape, cell), found) > radius
        };
        Ok((0..shape[0] * shape[1]).into_par_iter().map_init(Vec::new, beyond).collect())
    }

    /// The cells of the grid row by row, with NaN in those that are not `covered`.
    fn blanked(found: &Predictions, values: &Array1<f64>, covered: &[bool]) -> Vec<f64> {
        let mut cells = vec![f64::NAN; covered.len()];
        let shown = found.rows.iter().zip(values).filter(|(cell, _)| covered[**cell]);
        shown.for_each(|(&cell, &value)| cells[cell] = value);
        cells
    }

    /// Draws some `layers` of the predictions that were `found` on the grid.
    fn draw(&self, found: &Predictions, layers: Vec<Layer>) -> Result<Vec<Figure>> {
        let shape = self.shape(CELLS);
        let covered = self.covered(shape)?;
        let draw = |Layer { name, values, gradient, ends, legend, caption }| {
            let cells = Self::blanked(found, values, &covered);
            let colours = match ends {
                Some(ends) => Colours::new(gradient, ends, 0.0),
                None => Colours::new(gradient, cells.iter().copied(), 0.002),
            };
            let mut plot = self.frame(FULL);
            Raster { shape, pixels: cells.iter().map(|&value| colours.index(value)).collect() }
                .draw(&mut plot, &colours);
            self.finish(plot, &colours, &legend, name, caption)
        };
        Ok(layers.into_iter().map(draw).collect())
    }

    /// The signal on the grid, if the model can be mapped.
    fn signal(&self, exceeds: Option<f64>, sources: &Sources) -> Result<Option<Signal>> {
        let surface = self.model.surface();
        let supply = Supply::new(self.model, sources)?;
        let needed = self.model.predictor_columns(&PredictOptions::default());
        let has_rasters = !sources.rasters.is_empty()
            && supply.lacking(needed).iter().all(|name| self.model.options().coords.contains(name));
        let has_map = match surface.interpolation() {
            Interpolation::Kriging => true,
            Interpolation::Pearson(_) => {
                has_rasters || self.model.grid([1, 1], Some(self.bounds)).is_ok()
            }
            Interpolation::Lattice(_) => false,
        };
        if !has_map {
            return Ok(None);
        }

        let mut options = PredictOptions::default();
        options.target = Target::Signal;
        options.exceeds = exceeds;
        let (predictor, shape) = (self.model.predictor(&options)?, self.shape(CELLS));
        if has_rasters {
            let canvas = Canvas::of_grid(&predictor, &supply, shape, Some(self.bounds), None)?;
            let found = predictor.predict(&canvas.table(&canvas.grid().whole())?)?;
            return Ok(Some(Signal { found, held: ", with the covariates from their rasters" }));
        }
        let (found, averaged) = predictor.predict_grid(shape, self.bounds)?;
        let held = match (averaged, sources.rasters.is_empty()) {
            (false, _) => "",
            (true, true) => ", with the covariates at their averages",
            (true, false) => ", with the covariates at their averages, since not all have rasters",
        };
        Ok(Some(Signal { found, held }))
    }

    /// The signal's mean and its standard error, each with its title.
    pub(crate) fn images(&self, sources: &Sources) -> Result<Vec<(String, Image)>> {
        let Some(Signal { found, held }) = self.signal(None, sources)? else { return Ok(vec![]) };
        let (shape, bounds) = (self.shape(CELLS), self.bounds);
        let [width, height] = bounds.map(|[low, high]| high - low);
        let (aspect, covered) = (self.aspect * width / height, self.covered(shape)?);
        let image = |values| Image {
            shape,
            bounds,
            aspect,
            cells: Self::blanked(&found, values, &covered),
        };
        let of_mean = format!("Predicted {}{}", self.quantity(), held.replacen(", ", ",\n", 1));
        Ok(vec![(of_mean, image(&found.mean)), ("Its standard error".into(), image(&found.sd))])
    }

    pub(crate) fn predictions(
        &self,
        exceeds: Option<f64>,
        sources: &Sources,
    ) -> Result<Vec<Figure>> {
        // Counts have a map of exceedance in any case, at about their mean.
        let usual = self.model.observed().mean().and_then(|mean| significant(mean, 1).parse().ok());
        let family = self.model.surface().scale().data_model();
        let usual = usual.filter(|&mean| family.is_some_and(|own| own.link(mean).is_finite()));
        let exceeds = exceeds.or(usual);
        let Some(Signal { found, held }) = self.signal(exceeds, sources)? else {
            return Ok(vec![]);
        };

        let (quantity, threshold) = (self.quantity(), exceeds.unwrap_or_default());
        let of_mean = format!("Predicted {quantity}{held}. The map is blank outside the data.");
        let of_error = "The standard error of that prediction. It leaves out the noise that a new \
                        observation would add.";
        let mut layers = vec![
            Layer::mean("prediction".into(), &found, quantity.clone(), of_mean),
            Layer::standard_error("standard-error".into(), &found, of_error.into()),
        ];
        layers.extend(found.p_exceeds.as_ref().map(|values| Layer {
            name: "exceedance".into(),
            values,
            gradient: MAGMA,
            ends: Some([0.0, 1.0]),
            legend: "probability".into(),
            caption: format!("The probability that the {quantity} exceeds {threshold}{held}."),
        }));
        self.draw(&found, layers)
    }

    fn component(&self, name: &str) -> Result<Predictions> {
        let mut options = PredictOptions::default();
        options.component = Some(name.into());
        Ok(self.model.predictor(&options)?.predict_grid(self.shape(CELLS), self.bounds)?.0)
    }

    /// The sill and the nugget, where they vary. Their square roots spread better over the colours.
    pub(crate) fn variances(&self) -> Result<Vec<Figure>> {
        let fitted = self.model.fitted();
        let mut figures = vec![];
        for (prefix, part) in [("", Some(fitted)), (PRESENCE, fitted.presence.as_deref())] {
            let Some(surfaces) = part.and_then(|own| own.nonstationary.as_ref()) else { continue };
            let both = [("sill", "field", &surfaces.sill), ("nugget", "errors", &surfaces.nugget)];
            for (variance, of, _) in both.into_iter().filter(|own| own.2.is_some()) {
                let name = format!("{prefix}{variance}");
                let mut found = self.component(&name)?;
                found.mean.mapv_inplace(f64::sqrt);
                let part = if prefix.is_empty() { "" } else { " of presence" };
                let caption = format!(
                    "The standard deviation of the {of}{part}, which is the square root of the \
                     {variance}."
                );
                let legend = "standard deviation".into();
                let layer = Layer::mean(name.replace(':', "-"), &found, legend, caption);
                figures.extend(self.draw(&found, vec![Layer { gradient: MAGMA, ..layer }])?);
            }
        }
        Ok(figures)
    }

    /// Each coefficient that varies, and its standard error.
    pub(crate) fn coefficients(&self) -> Result<Vec<Figure>> {
        let mut names = self.model.options().varying.clone();
        if self.model.surface().presence.is_some() {
            names.extend(names.clone().iter().map(|name| format!("{PRESENCE}{name}")));
        }
        let mut figures = vec![];
        for (k, name) in (1..).zip(names) {
            let found = self.component(&name)?;
            let of_mean = format!("The coefficient of {name}: its mean plus its own field.");
            let of_error = format!("The standard error of the coefficient of {name}.");
            let layers = vec![
                Layer::mean(format!("coefficient-{k}"), &found, name, of_mean),
                Layer::standard_error(format!("coefficient-{k}-standard-error"), &found, of_error),
            ];
            figures.extend(self.draw(&found, layers)?);
        }
        Ok(figures)
    }
}
