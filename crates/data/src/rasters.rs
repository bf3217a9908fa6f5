//! Covariates that are read from rasters.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use farmer_gis::raster::{Grid, Lent, Raster, Window};
use farmer_gis::{Crs, Input, Reprojection};
use farmer_message::{message, option, setting, significant};
use farmer_table::Table;

use crate::error::{Error, Result};
use crate::system::{System, places};

/// One band of a raster, as a column.
pub struct Covariate {
    /// The name of that column.
    pub name: String,
    /// The name of its file.
    pub file: String,
    raster: Arc<Raster>,
    band: usize,
    /// The way from the model's system to its own, if they differ.
    way: Option<Reprojection>,
    is_geographic: bool,
}

/// Some rasters, ready to be read at points in a model's system.
pub struct Rasters {
    /// The rasters.
    pub covariates: Vec<Covariate>,
    /// That system. If none was known, it is that of the first raster which states one.
    pub system: System,
    /// What was assumed of them.
    pub notes: Vec<String>,
}

impl Covariate {
    /// The name and the file in `NAME=FILE`.
    pub fn split(given: &str) -> Result<(&str, &str)> {
        let parts = given.split_once('=').map(|(name, file)| (name.trim(), file));
        parts.filter(|(name, file)| !name.is_empty() && !file.is_empty()).ok_or_else(|| {
            Error::Input(message!(
                "{} needs the name of a covariate and a file, as in {}",
                option("raster"),
                setting("raster", "elevation=dem.tif")
            ))
        })
    }

    /// Unless a band follows the file's name, it is the one that has the covariate's, or the first.
    fn open(given: &str, lent: &Lent, notes: &mut Vec<String>) -> Result<Self> {
        let (name, file) = Self::split(given)?;
        let mut open = || {
            if let Some(raster) = lent.get(file) {
                return Ok((raster, 0));
            }
            let input = Input::open(Path::new(file))?;
            let (format, source) = (input.format, input.into_source()?);
            let raster = Raster::open(format, &source)?;
            let chosen =
                source.part.map(|part| raster.band(&part)).transpose()?.or(raster.band_named(name));
            notes.extend(raster.note_on_first(file).filter(|_| chosen.is_none()));
            Ok((Arc::new(raster), chosen.unwrap_or(0)))
        };
        let (raster, band) = open().map_err(|fault| farmer_table::Error::of_file(file, fault))?;
        Ok(Self {
            name: name.into(),
            file: file.into(),
            raster,
            band,
            way: None,
            is_geographic: false,
        })
    }

    /// Where its cells lie.
    pub fn grid(&self) -> &Grid {
        &self.raster.grid
    }

    /// The way from the model's system to its own, if they differ.
    pub fn way(&self) -> Option<&Reprojection> {
        self.way.as_ref()
    }

    /// The cell that holds each of some points, which are in its own system.
    pub fn cells_at(&self, points: &[[f64; 2]]) -> Vec<Option<[usize; 2]>> {
        points.iter().map(|&point| self.grid().cell_at(point, self.is_geographic)).collect()
    }

    /// Gives a table its column, from one of its `cells` for each row.
    pub fn fill(&self, table: &mut Table, cells: &[Option<[usize; 2]>]) -> Result<()> {
        self.set(table, self.raster.sample(self.band, cells))
    }

    /// The same from the cells of a window of its own.
    pub fn fill_window(&self, table: &mut Table, window: &Window) -> Result<()> {
        self.set(table, self.raster.read(self.band, window))
    }

    fn set(&self, table: &mut Table, values: farmer_gis::Result<Vec<f64>>) -> Result<()> {
        let values = values.map_err(|fault| farmer_table::Error::of_file(&self.file, fault))?;
        table.set_band(&self.name, &self.raster.bands[self.band], values);
        Ok(())
    }

    /// The error for sites, around this `centre`, that all lie outside it.
    fn missed_by(&self, source: &str, centre: [f64; 2]) -> Error {
        let [[west, east], [south, north]] =
            self.grid().bounds().map(|own| own.map(|end| significant(end, 6)));
        let [x, y] = centre.map(|own| significant(own, 6));
        let system = self.grid().crs.as_ref().map(|crs| format!(" in {crs}")).unwrap_or_default();
        Error::Input(message!(
            "no site of {source} lies on {}, which runs from {west} to {east} and from {south} to \
             {north}{system}; the sites are near ({x}, {y}), so check the order of {}, and give their \
             system with {}",
            &*self.file,
            option("coords"),
            option("crs")
        ))
    }
}

impl Rasters {
    /// Opens the rasters that are `given` as `NAME=FILE`. One that is `lent` needs no file.
    pub fn open(given: &[String], lent: &Lent, mut system: System) -> Result<Self> {
        let mut notes = vec![];
        let mut covariates: Vec<Covariate> = given
            .iter()
            .map(|own| Covariate::open(own, lent, &mut notes))
            .collect::<Result<_>>()?;
        check_distinct("raster", covariates.iter().map(|own| &own.name))?;

        let stated = covariates.iter().find_map(|own| Some((own.grid().crs.clone()?, &own.file)));
        if let Some((crs, file)) = stated.filter(|_| system.effective().is_none()) {
            system.check_could_be(&crs, file)?;
            let note = message!(
                "the data state no reference system, and are taken to be in that of {file}, {crs}; {} \
                 gives a fit theirs",
                option("crs")
            );
            notes.push(note.to_string());
            system.crs = Some(crs);
        }
        for own in &mut covariates {
            let crs = own.raster.grid.crs.as_ref();
            if let (None, Some(assumed)) = (crs, &system.crs) {
                notes.push(format!("{} states no reference system, and is taken to be in that of the data, {assumed}", own.file));
            }
            own.way = system.towards(crs, &own.file)?;
            own.is_geographic = crs.map_or(system.is_geographic(), Crs::is_geographic);
            notes.extend(own.way.iter().filter_map(Reprojection::caveat).map(String::from));
        }
        notes.dedup();
        Ok(Self { covariates, system, notes })
    }

    /// Gives a table a column for each raster, read at the `places` of its rows. Returns how many of
    /// those lie on each.
    pub fn fill(&self, table: &mut Table, places: &[[f64; 2]]) -> Result<Vec<usize>> {
        let fill = |own: &Covariate| {
            let mut points = places.to_vec();
            own.way.iter().for_each(|way| way.apply_to_all(&mut points));
            let cells = own.cells_at(&points);
            own.fill(table, &cells)?;
            Ok(cells.iter().flatten().count())
        };
        self.covariates.iter().map(fill).collect()
    }

    /// The table of a fit with the columns of the rasters that are `given`, and the `system` that it is
    /// then in.
    pub fn join(
        table: &Table,
        coords: &[String],
        given: &[String],
        system: System,
    ) -> Result<(Table, System)> {
        let places = places(table, coords)?;
        let mut placed = places.clone();
        placed.retain(|point| point.iter().all(|own| own.is_finite()));
        let sites = placed.len();
        let centre = [0, 1].map(|axis| match sites {
            0 => 0.0,
            _ => {
                placed.select_nth_unstable_by(sites / 2, |a, b| a[axis].total_cmp(&b[axis])).1[axis]
            }
        });
        let rasters = Self::open(given, table.lent(), System { centre, ..system })?;

        let mut joined = table.clone();
        let inside = rasters.fill(&mut joined, &places)?;
        rasters.notes.iter().for_each(|note| joined.add_note(note.clone()));
        for (own, inside) in rasters.covariates.iter().zip(inside).filter(|own| own.1 < sites) {
            if inside == 0 {
                return Err(own.missed_by(table.source(), centre));
            }
            joined.add_note(format!(
                "{} of {sites} sites lie outside {}, and so lack `{}`",
                sites - inside,
                own.file,
                own.name
            ));
        }
        Ok((joined, rasters.system))
    }
}

/// Refuses a name that comes twice among those that an option has added to.
pub fn check_distinct<'a>(
    given_with: &'static str,
    names: impl IntoIterator<Item = &'a String>,
) -> Result<()> {
    let mut seen = HashSet::new();
    match names.into_iter().find(|name| !seen.insert(*name)) {
        Some(name) => {
            Err(Error::Input(message!("{} gives `{name}` again; give it once", option(given_with))))
        }
        None => Ok(()),
    }
}
