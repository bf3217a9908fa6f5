//! The cells of a map, as tables of targets.

use farmer::{Error, Predictor, Result, Table};
use farmer_data::Covariate;
use farmer_gis::raster::{Areas, Grid, Window};
use farmer_gis::shape::bounds;
use farmer_gis::{Crs, Reprojection};
use farmer_message::{option, significant};

use crate::supply::Supply;

/// The column that holds the area of each cell.
pub const CELL_AREA: &str = "cell_area";
/// Whether two rasters overlap is judged at so many places along each side of one.
const PROBES: usize = 64;

/// A grid, or the cells of a raster.
pub struct Canvas<'a> {
    pub(crate) supply: &'a Supply<'a>,
    pub(crate) grid: Grid,
    /// The raster whose cells it has, unless it is a plain grid.
    template: Option<&'a Covariate>,
    /// The way from its system to the model's, if they differ.
    to_model: Option<Reprojection>,
    time: Option<f64>,
    /// If its tables have the areas of the cells.
    areas: Option<Areas>,
}

impl<'a> Canvas<'a> {
    /// The cells of the first raster, at any `time` and else at the last of the data.
    pub fn of_raster(
        predictor: &Predictor,
        supply: &'a Supply<'a>,
        time: Option<f64>,
    ) -> Result<Self> {
        let first = supply.rasters().first().ok_or_else(|| {
            Error::Input(format!(
                "give the targets with {}, {} or {}",
                option("at"),
                option("grid"),
                option("raster")
            ))
        })?;
        // Any grid is checked for the columns of the formula, and has its time.
        let any = Self::plain(predictor, supply, [1, 1], Some([[0.0, 1.0]; 2]), time)?;
        let mut grid = first.grid().clone();
        let to_model = supply.system().back_from(grid.crs.as_ref(), &first.file)?;
        grid.crs = grid.crs.or(supply.system().effective());
        Self { grid, to_model, template: Some(first), ..any }.checked()
    }

    /// So many columns and rows of cells in the model's system, within `bounds` or else around its data.
    pub fn of_grid(
        predictor: &Predictor,
        supply: &'a Supply<'a>,
        shape: [usize; 2],
        bounds: Option<[[f64; 2]; 2]>,
        time: Option<f64>,
    ) -> Result<Self> {
        Self::plain(predictor, supply, shape, bounds, time)?.checked()
    }

    fn plain(
        predictor: &Predictor,
        supply: &'a Supply<'a>,
        shape: [usize; 2],
        bounds: Option<[[f64; 2]; 2]>,
        time: Option<f64>,
    ) -> Result<Self> {
        let own = predictor.grid_beside(shape, bounds, &supply.names())?;
        let own = time.into_iter().try_fold(own, farmer::Grid::at_time)?;
        let [[left, _], [_, top]] = own.bounds();
        let grid = Grid::north_up(shape, [left, top], own.cell_size(), supply.system().effective());
        Ok(Self { supply, grid, template: None, to_model: None, time: own.time(), areas: None })
    }

    /// Refuses a raster that lies wholly elsewhere.
    fn checked(self) -> Result<Self> {
        let probes = self.probes();
        for raster in self.supply.rasters().iter().filter(|own| !self.shares_cells(own)) {
            let mut places = probes.clone();
            raster.way().into_iter().for_each(|way| way.apply_to_all(&mut places));
            let (own, theirs) = (bounds(places.iter().copied()), raster.grid().bounds());
            let meets =
                |axis: usize| own[axis][0] <= theirs[axis][1] && theirs[axis][0] <= own[axis][1];
            if !(meets(0) && meets(1)) && raster.cells_at(&places).iter().all(Option::is_none) {
                return Err(Error::Input(format!(
                    "{} does not overlap {}; check the reference system of each with `gdalinfo`",
                    raster.file,
                    self.source()
                )));
            }
        }
        Ok(self)
    }

    /// The centres of some cells that are spread over it from edge to edge, in the model's system.
    fn probes(&self) -> Vec<[f64; 2]> {
        let spread = Window { columns: 0..PROBES + 1, rows: 0..PROBES + 1 };
        let centre = |own: [usize; 2]| {
            self.grid.centre([0, 1].map(|axis| own[axis] * (self.grid.shape[axis] - 1) / PROBES))
        };
        let mut places: Vec<[f64; 2]> = spread.cells().map(centre).collect();
        self.to_model.iter().for_each(|way| way.apply_to_all(&mut places));
        places
    }

    /// Where its cells lie.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// Calls its system by an EPSG `code`, without moving any cell. Returns a warning if it was another.
    pub fn label(&mut self, code: u16) -> Result<Option<String>> {
        let is_geographic = self.grid.crs.as_ref().map(Crs::is_geographic);
        let crs = Crs::from_code(code.into(), is_geographic.unwrap_or(false));
        if is_geographic == Some(true) && !crs.is_geographic() && self.supply.system().lonlat {
            return Err(Error::Input(format!(
                "EPSG {code} is not a geographic system, but the model is in longitude and latitude"
            )));
        }
        let is_known = self.supply.system().crs.is_some() || self.to_model.is_some();
        let other = self.grid.crs.take().filter(|own| is_known && *own != crs);
        let warning = other.map(|own| {
            format!("the map is in {own}, and {} calls it {crs} without moving it", option("epsg"))
        });
        self.grid.set_crs(crs);
        Ok(warning)
    }

    /// Gives its tables the column [`CELL_AREA`].
    pub fn with_area(self) -> Self {
        Self { areas: Some(Areas::new(&self.grid)), ..self }
    }

    /// A warning if a column of weights is areas in no known unit, or a raster with cells of another
    /// size, whose counts are then skipped or repeated.
    pub fn doubt_of_weights(&self, name: &str) -> Option<String> {
        if self.areas.as_ref().is_some_and(|own| name == CELL_AREA && !own.are_on_ground()) {
            return Some(format!(
                "{CELL_AREA} is in the squared units of the coordinates; for km², give the fit its system with {}",
                option("crs")
            ));
        }
        let raster =
            self.supply.rasters().iter().find(|own| own.name.eq_ignore_ascii_case(name))?;
        let middle = self.grid.shape.map(|count| count / 2);
        let mut place =
            [self.to_model.iter().fold(self.grid.centre(middle), |own, way| way.apply(own))];
        raster.way().into_iter().for_each(|way| way.apply_to_all(&mut place));
        let mut theirs = raster.grid().clone();
        theirs.crs = theirs.crs.or(self.supply.system().effective());
        let cell = raster.cells_at(&place)[0].unwrap_or(theirs.shape.map(|count| count / 2));
        let area = |grid: &Grid, [column, row]: [usize; 2]| {
            Areas::new(grid).of(&Window { columns: column..column + 1, rows: row..row + 1 })[0]
        };
        let ratio = area(&theirs, cell) / area(&self.grid, middle);
        ((ratio - 1.0).abs() > 0.01).then(|| {
            format!(
                "a cell of {} has {} times the area of a target; if it holds counts, such as of people, \
                 the totals are out by that factor, so give it as the first {}",
                raster.file,
                significant(ratio, 3),
                option("raster")
            )
        })
    }

    /// What messages call it.
    fn source(&self) -> &str {
        self.template.map_or("the grid", |own| &own.file)
    }

    fn shares_cells(&self, raster: &Covariate) -> bool {
        raster.grid().coincides(self.template.map_or(&self.grid, Covariate::grid))
    }

    /// The targets in a window, row by row.
    pub fn table(&self, window: &Window) -> Result<Table> {
        let (supply, options) = (self.supply, self.supply.model.options());
        let along_rows = |way: Option<&Reprojection>, points: &[[f64; 2]]| {
            let mut points = points.to_vec();
            way.into_iter().for_each(|way| {
                points.chunks_mut(window.columns.len()).for_each(|row| way.apply_along(row))
            });
            points
        };
        let centres: Vec<[f64; 2]> = window.cells().map(|cell| self.grid.centre(cell)).collect();
        let mut places = along_rows(self.to_model.as_ref(), &centres);
        if self.template.is_some() {
            supply.system().turn(&mut places);
        }

        let mut table =
            Table::of_window(self.source(), self.grid.shape[0], window, supply.reading());
        for (axis, name) in options.coords.iter().enumerate() {
            table.set_numbers(name, places.iter().map(|own| own[axis]).collect());
        }
        if let Some((name, time)) = options.time.as_ref().zip(self.time) {
            table.set_numbers(name, vec![time; window.len()]);
        }
        if let Some(areas) = &self.areas {
            table.set_numbers(CELL_AREA, areas.of(window));
        }
        for raster in supply.rasters() {
            if self.shares_cells(raster) {
                raster.fill_window(&mut table, window)?;
            } else if raster.grid().crs == self.grid.crs {
                raster.fill(&mut table, &raster.cells_at(&centres))?;
            } else {
                raster.fill(&mut table, &raster.cells_at(&along_rows(raster.way(), &places)))?;
            }
        }
        supply.finish(&mut table)?;
        Ok(table)
    }
}
