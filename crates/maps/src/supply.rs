//! What is added to the targets of a prediction: their place in the model's system, the values of
//! rasters there, and constants.

use std::borrow::Cow;

use farmer::table::{ReadOptions, is_among};
use farmer::{Error, Model, Result, Table};
use farmer_data::{Covariate, Rasters, System, check_distinct, places};
use farmer_gis::Crs;
use farmer_gis::raster::Lent;
use farmer_message::option;

/// More combinations of constants than this are a slip.
const MOST_SETTINGS: usize = 10_000;

/// Where the covariates of the targets come from, besides their own file.
#[derive(Debug, Clone, Default)]
pub struct Sources {
    /// Rasters, each as `NAME=FILE`.
    pub rasters: Vec<String>,
    /// Those of them that are in memory.
    pub lent: Lent,
    /// Columns that are the same for every target. With several values, each target comes once for each.
    pub constants: Vec<(String, Vec<String>)>,
    /// The reference system of a file of targets or of polygons that does not state it.
    pub crs: Option<String>,
    /// How files are read.
    pub reading: ReadOptions,
}

/// Those sources, open and ready for one model.
pub struct Supply<'a> {
    pub(crate) model: &'a Model,
    pub(crate) rasters: Rasters,
    pub(crate) usual: Option<Crs>,
    reading: ReadOptions,
    constants: Vec<(String, Vec<String>)>,
    /// The columns that the caller will work out from the others.
    promised: Vec<String>,
}

impl<'a> Supply<'a> {
    /// Opens the rasters. What the fit took as missing is missing here too.
    pub fn new(model: &'a Model, sources: &Sources) -> Result<Self> {
        let mut reading = sources.reading.clone();
        reading.na.extend(model.reading().na.iter().cloned());
        reading.replaceable = model.options().coords.iter().take(2).cloned().collect();
        let usual = sources.crs.as_deref().map(System::parse).transpose()?;
        let rasters = Rasters::open(&sources.rasters, &sources.lent, model.system())?;
        if usual.is_some() && rasters.system.effective().is_none() {
            return Err(Error::Input(format!(
                "the model states no reference system, so nothing can be reprojected to it; fit it with {0}, \
                 or leave out {0} here",
                option("crs")
            )));
        }
        let constants = sources.constants.clone();
        let supply = Self { model, rasters, usual, reading, constants, promised: vec![] };
        if supply.settings() > MOST_SETTINGS {
            return Err(Error::Input(format!(
                "{} makes more than {MOST_SETTINGS} combinations",
                option("set")
            )));
        }
        check_distinct("set", &supply.names())?;
        Ok(supply)
    }

    /// How a file of targets is to be read.
    pub fn reading(&self) -> &ReadOptions {
        &self.reading
    }

    /// What was assumed of the rasters.
    pub fn notes(&self) -> Vec<String> {
        self.rasters.notes.clone()
    }

    pub(crate) fn system(&self) -> &System {
        &self.rasters.system
    }

    pub(crate) fn rasters(&self) -> &[Covariate] {
        &self.rasters.covariates
    }

    /// The columns that it supplies.
    pub fn names(&self) -> Vec<String> {
        let of_rasters = self.rasters().iter().map(|own| &own.name);
        of_rasters
            .chain(self.constants.iter().map(|own| &own.0))
            .chain(&self.promised)
            .cloned()
            .collect()
    }

    /// Counts some columns among those, since the caller will add them to each table.
    pub fn promise(&mut self, columns: Vec<String>) {
        self.promised = self.lacking(columns);
    }

    /// Those of some `columns` that it does not supply.
    pub fn lacking(&self, mut columns: Vec<String>) -> Vec<String> {
        let names = self.names();
        columns.retain(|name| !is_among(&names, name));
        columns
    }

    /// A warning for each column that it supplies and that is not `used`.
    pub fn unused(&self, used: &[String]) -> Vec<String> {
        let is_used =
            |name: &String| used.iter().any(|own| is_among(std::slice::from_ref(name), own));
        let unused = self.names().into_iter().filter(|name| !is_used(name));
        unused.map(|name| format!("the prediction does not read `{name}`")).collect()
    }

    /// The number of combinations of the constants.
    pub fn settings(&self) -> usize {
        self.constants.iter().fold(1, |product, own| product.saturating_mul(own.1.len()))
    }

    /// Gives a table one of those combinations.
    pub fn set(&self, table: &mut Table, mut setting: usize) {
        for (name, values) in &self.constants {
            table.set_constant(name, &values[setting % values.len()]);
            setting /= values.len();
        }
    }

    /// A table of sites in the model's system, with the rasters and the first of the constants.
    pub fn complete<'t>(&self, table: &'t Table) -> Result<Cow<'t, Table>> {
        let coords = &self.model.options().coords;
        // A term of the formula is predicted without any place.
        let is_placed =
            table.points().is_some() || coords.iter().take(2).all(|name| table.has_column(name));
        let placed = is_placed.then(|| self.system().receive(table, coords, self.usual.as_ref()));
        let mut table = placed.transpose()?.flatten().map_or(Cow::Borrowed(table), Cow::Owned);
        if !self.names().is_empty() {
            if !self.rasters().is_empty() {
                let places = places(&table, coords)?;
                self.rasters.fill(table.to_mut(), &places)?;
            }
            self.finish(table.to_mut())?;
        }
        Ok(table)
    }

    /// Adds the first of the constants, and blanks the classes of rasters that the fit did not see.
    pub(crate) fn finish(&self, table: &mut Table) -> Result<()> {
        self.set(table, 0);
        let names: Vec<String> = self.rasters().iter().map(|own| own.name.clone()).collect();
        for level in self.model.surface().coding.design.blank_unseen(table, &names)? {
            table.add_note(format!("the data had no site with {level}, so there is no prediction where a raster has that"));
        }
        Ok(())
    }
}
