//! A table and options, checked and turned into numbers.

use std::borrow::Cow;

use farmer_covariance::Bin;
use farmer_data::{Columns, Covariate, Dataset, Rasters, System};
use farmer_engine::plan::Plan;
use farmer_gis::Crs;
use farmer_options::table::Part;
use farmer_response::Response;
use farmer_spatial::Sites;
use farmer_table::{Table, is_among};
use ndarray::{Array1, ArrayView1};

use crate::options::{Family, Options};
use crate::plan::{binning, checked_plan};
use crate::support::{Error, Result};

/// The complete rows of a table, as a model sees them.
#[derive(Debug, Clone)]
pub struct Problem {
    pub(crate) options: Options,
    pub(crate) plan: Plan,
    pub(crate) data: Dataset,
    /// The reference system of its coordinates, if that is known.
    pub(crate) crs: Option<Crs>,
}

impl Problem {
    /// Applies the formula and places the sites. Rows with a missing value are dropped and counted.
    ///
    /// A Gaussian response with cells such as `<0.5` is censored, and the
    /// [options](Self::options) then say so. They also have any `.` of the formula written out, as
    /// the columns that have no other role, and `lonlat` if the reference system asks for it.
    pub fn new(table: &Table, options: &Options) -> Result<Self> {
        let (mut options, mut system) = options.located(table)?;
        let mut table = Cow::Borrowed(table);
        if !options.raster.is_empty() {
            let (joined, found) = Rasters::join(&table, &options.coords, &options.raster, system)?;
            (table, system) = (Cow::Owned(joined), found);
        }
        let table = &*table;
        let mut plan = checked_plan(&options);
        if let Some(own) = plan.as_ref().ok().filter(|_| has_dot(&options)) {
            options.formula = own.columns.formula_for(table)?.to_string();
            plan = checked_plan(&options);
        }
        if let Some(column) = column_of_limits(table, &options) {
            let finding = format!("{}: `{column}` has cells that are limits", table.source());
            options.censored = Some(column);
            plan = checked_plan(&options)
                .map_err(|cause| Error::Input(format!("{finding}, and {cause}")));
        }
        let plan = plan?;
        let mut data = Dataset::new(table, &plan.columns, plan.response())?;
        data.notes.extend(unused_rasters(&options, &plan)?);
        Ok(Self { options, plan, data, crs: system.crs })
    }

    /// The complete rows of another table, coded as this problem's are. It serves as test data. If
    /// its file is in another reference system, it is reprojected.
    pub fn recode(&self, table: &Table) -> Result<Self> {
        let Options { coords, raster, .. } = &self.options;
        let system = System::of_data(&self.data.coding, self.crs.clone());
        let mut table =
            system.receive(table, coords, None)?.map_or(Cow::Borrowed(table), Cow::Owned);
        if !raster.is_empty() {
            table = Cow::Owned(Rasters::join(&table, coords, raster, system)?.0);
        }
        Ok(self.with_data(self.data.recode(&table, self.plan.response())?))
    }

    /// Some of the rows, by their position among the complete ones.
    ///
    /// # Panics
    /// If a position is not below [`len`](Self::len).
    pub fn select(&self, rows: &[usize]) -> Self {
        self.with_data(self.data.select(rows))
    }

    fn with_data(&self, data: Dataset) -> Self {
        Self { options: self.options.clone(), plan: self.plan.clone(), data, crs: self.crs.clone() }
    }

    /// The data with any time on the scale that a fit found for it.
    pub(crate) fn stretched(&self, time_scale: Option<f64>) -> Cow<'_, Dataset> {
        let stretch = |scale: f64| Cow::Owned(self.data.with_time_scale(scale));
        time_scale.map_or(Cow::Borrowed(&self.data), stretch)
    }

    /// The same data under other options, which must read the same columns in the same way.
    pub fn with_options(mut self, options: &Options) -> Result<Self> {
        let mut options = options.clone();
        options.lonlat |= self.options.lonlat && self.crs.is_some();
        options.censored = options.censored.or(self.options.censored.clone());
        if has_dot(&options) {
            options.formula.clone_from(&self.options.formula);
        }
        let plan = checked_plan(&options)?;
        // The new options may do without the regions, but cannot ask for others.
        let grouping = plan.columns.grouping.as_ref().and(self.plan.columns.grouping.clone());
        let kept = Columns { grouping, ..self.plan.columns };
        let support = |own: &Options| (own.family, own.hurdle);
        if kept != plan.columns || support(&options) != support(&self.options) {
            return Err(Error::input(
                "these options read the data differently; make a new problem from the table",
            ));
        }
        self.data.regions.take_if(|_| kept.grouping.is_none());
        self.data.coding.columns = kept;
        Ok(Self { options, plan, data: self.data, crs: self.crs })
    }

    /// The options.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The number of complete rows.
    pub fn len(&self) -> usize {
        self.data.rows.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.data.rows.is_empty()
    }

    /// The site of each row.
    pub fn sites(&self) -> &Sites {
        &self.data.rows.sites
    }

    /// The response of each row.
    pub fn response(&self) -> ArrayView1<'_, f64> {
        self.data.rows.response.view()
    }

    /// The sum of each row's offsets.
    pub fn offset(&self) -> ArrayView1<'_, f64> {
        self.data.rows.offset.view()
    }

    /// The trials of each row: one, unless the options name a column.
    pub fn trials(&self) -> Array1<f64> {
        self.data.rows.trials()
    }

    /// In a censored model, whether each row's response is only a limit that its value lies below.
    pub fn censored(&self) -> Option<&[bool]> {
        self.data.rows.censored.as_deref()
    }

    /// The number of rows dropped for a missing value or for zero trials.
    pub fn dropped(&self) -> usize {
        self.data.dropped
    }

    /// What the user should know about how the table was read.
    pub fn notes(&self) -> &[String] {
        &self.data.notes
    }

    /// A code for each row, shared by the rows that have one value in a `column` of the table that
    /// the problem was made from.
    pub fn groups(&self, table: &Table, column: &str) -> Result<Vec<usize>> {
        Ok(self.data.groups(table, column)?)
    }

    /// The empirical variogram of the least-squares residuals, in the bins that `wls` would fit.
    pub fn variogram(&self) -> Result<Vec<Bin>> {
        Ok(farmer_engine::fit::variogram(&self.plan, &self.data, &binning(&self.options))?)
    }

    /// The position of each row in the table that the problem was made from.
    #[doc(hidden)]
    pub fn positions_in(&self, table: &Table) -> Result<Vec<usize>> {
        Ok(self.data.positions_in(table)?)
    }

    /// The kind of its response.
    #[doc(hidden)]
    pub fn kind(&self) -> &dyn Response {
        self.plan.response()
    }

    /// A few compact areas with equal shares of its rows.
    #[doc(hidden)]
    pub fn areas(&self) -> Vec<farmer_data::Area> {
        self.data.coding.areas(self.sites())
    }

    /// What each row's response is divided by to be scored: its trials or its exposure.
    #[doc(hidden)]
    pub fn sizes(&self) -> Array1<f64> {
        self.kind().scale().sizes(&self.data.rows)
    }
}

impl Options {
    /// The same with `lonlat` if the reference system of a table asks for it, and that system.
    pub(crate) fn located(&self, table: &Table) -> Result<(Self, System)> {
        let mut system = System::of(table, &self.coords, self.lonlat, self.crs.as_deref())?;
        // The cells of a lattice are neighbours whatever their distance.
        system.lonlat &=
            self.lonlat || self.model().is_ok_and(|own| own.row().parts.contains(&Part::Kernel));
        if let Some(crs) = system.crs.as_ref().filter(|_| system.lonlat && self.coords.len() == 3) {
            return Err(Error::Input(format!(
                "{} is in {crs}, and degrees do not go with a third coordinate; project it first, as \
                 with `ogr2ogr -t_srs`",
                table.source()
            )));
        }
        let mut options = self.clone();
        options.lonlat = system.lonlat;
        Ok((options, system))
    }

    /// The same with the reference system of a table written out, so that several tables can be held
    /// to one.
    #[doc(hidden)]
    pub fn with_system_of(&self, table: &Table) -> Result<Self> {
        let (mut options, system) = self.located(table)?;
        // Longitude and latitude need no more than `lonlat`, unless their datum is another.
        let crs =
            system.crs.filter(|own| own.is_geographic() == system.lonlat && *own != Crs::wgs84());
        options.crs = crs.map(|own| own.text().into());
        Ok(options)
    }
}

/// A warning for each raster that the model does not read.
fn unused_rasters(options: &Options, plan: &Plan) -> Result<Vec<String>> {
    let used = plan.columns.all()?;
    let mut notes = vec![];
    for given in &options.raster {
        let (name, file) = Covariate::split(given)?;
        if !used.iter().any(|own| is_among(&[name.into()], own)) {
            notes.push(format!("{file} plays no part in the fit; add `{name}` to the formula"));
        }
    }
    Ok(notes)
}

/// The column of a Gaussian response, if some of its cells are limits and no option says so.
fn column_of_limits(table: &Table, options: &Options) -> Option<String> {
    let column = options.parsed_formula()?.response_columns().into_iter().next()?;
    let is_plain = options.family == Family::Gaussian && options.censored.is_none();
    (is_plain && table.has_limits(&column)).then_some(column)
}

fn has_dot(options: &Options) -> bool {
    options.parsed_formula().is_some_and(|formula| formula.has_dot())
}
