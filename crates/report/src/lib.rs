#![doc = include_str!("../README.md")]

mod calibration;
#[doc(hidden)]
pub mod charts;
mod checks;
mod colour;
mod forest;
mod maps;
mod methods;
mod page;
mod plot;
mod predictions;
mod raster;
mod references;
mod smooths;
mod tables;

use farmer::internal::Interpolation;
use farmer::{Model, Result};
use farmer_gis::raster::Lent;
use farmer_maps::Sources;
use farmer_message::option;
pub use tables::estimates;

/// What a report may be asked for.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ReportOptions {
    /// The threshold of an exceedance map. A model of counts has one in any case, by default at its
    /// mean prevalence or rate.
    pub exceeds: Option<f64>,
    /// Covariates for the maps of predictions, each as `NAME=FILE`. Without them, the covariates are held
    /// at their averages.
    pub rasters: Vec<String>,
    /// Those of them that are in memory.
    #[doc(hidden)]
    pub lent: Lent,
}

impl ReportOptions {
    fn sources(&self) -> Sources {
        Sources { rasters: self.rasters.clone(), lent: self.lent.clone(), ..Sources::default() }
    }
}

/// A drawing with its caption, which is plain text.
#[derive(Debug, Clone)]
struct Figure {
    /// Letters, digits and hyphens.
    name: String,
    caption: String,
    svg: String,
}

#[derive(Debug, Clone)]
struct Section {
    title: &'static str,
    /// Markup that comes before the figures.
    body: String,
    figures: Vec<Figure>,
    /// How many figures go side by side.
    columns: usize,
}

/// The page for one model.
#[derive(Debug, Clone)]
pub struct Report {
    title: String,
    subtitle: String,
    sections: Vec<Section>,
}

impl Report {
    /// Computes the maps and the checks, and draws them.
    pub fn new(model: &Model, options: &ReportOptions) -> Result<Self> {
        let section =
            |title, body: String, figures, columns| Section { title, body, figures, columns };
        let mut sections = vec![section("Estimates", estimates(model.fit()), vec![], 1)];
        // A model with time has only the maps of what does not change with it.
        let of_places = maps::Atlas::new(model)?;
        let atlas = of_places.as_ref().filter(|_| model.options().time.is_none());
        if let Some(atlas) = atlas {
            sections.push(section("The data", String::new(), vec![atlas.data()], 1));
            sections.push(section(
                "Prediction",
                String::new(),
                atlas.predictions(options.exceeds, &options.sources())?,
                1,
            ));
        }
        if options.exceeds.is_some() && sections.get(2).is_none_or(|maps| maps.figures.is_empty()) {
            return Err(farmer::Error::Input(format!(
                "this model's page has no map of predictions; leave out {}, and give it to a \
                 prediction",
                option("exceeds")
            )));
        }
        sections.push(section("Smooths", String::new(), smooths::figures(model), 2));
        if let Some(atlas) = atlas {
            sections.push(section("Varying coefficients", String::new(), atlas.coefficients()?, 1));
        }
        if let Some(atlas) = &of_places {
            sections.push(section("The sill and the nugget", String::new(), atlas.variances()?, 1));
        }
        if !matches!(model.surface().interpolation(), Interpolation::Lattice(_)) {
            sections.push(section(
                "Does the model fit?",
                String::new(),
                checks::figures(model)?,
                2,
            ));
            let regions = calibration::figures(model, of_places.as_ref())?;
            sections.push(section("Region by region", String::new(), regions, 2));
        }
        if model.fit().estimates.contains_key("rem") {
            let pairs = forest::shown(model.fit()).into_iter().flat_map(|j| {
                [atlas.and_then(|atlas| atlas.parameter(j)), forest::figure(model.fit(), j)]
            });
            sections.push(section(
                "Block by block",
                tables::blocks(model.fit()),
                pairs.flatten().collect(),
                2,
            ));
        }
        sections.push(section("Methods", methods::markup(model), vec![], 1));
        sections.retain(|section| !(section.body.is_empty() && section.figures.is_empty()));
        Ok(Self {
            title: model.fitted().formula.clone(),
            subtitle: methods::subtitle(model),
            sections,
        })
    }

    /// Each figure's name, which can serve as that of a file, and its SVG.
    pub fn figures(&self) -> impl Iterator<Item = (&str, &str)> {
        self.sections
            .iter()
            .flat_map(|section| &section.figures)
            .map(|figure| (&*figure.name, &*figure.svg))
    }
}
