//! A table and options, checked and turned into numbers.

use farmer_spatial::{Frame, Sites};
use farmer_table::{Design, Formula, ReadOptions, Table};
use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use crate::{Error, Options, Result};

/// The complete rows of a table, as a model sees them.
#[derive(Debug, Clone)]
pub struct Problem {
    pub(crate) options: Options,
    pub(crate) source: String,
    pub(crate) reading: ReadOptions,
    pub(crate) design: Design,
    pub(crate) frame: Frame,
    /// The least and greatest of each coordinate, in the user's units.
    pub(crate) bounds: Vec<[f64; 2]>,
    pub(crate) rows: Rows,
    /// A code for each row, and the codes' labels.
    pub(crate) regions: Option<(Vec<usize>, Vec<String>)>,
    pub(crate) dropped: usize,
    pub(crate) notes: Vec<String>,
}

/// What is known of each of some rows.
#[derive(Debug, Clone)]
pub(crate) struct Rows {
    pub(crate) sites: Sites,
    pub(crate) matrix: Array2<f64>,
    pub(crate) offset: Array1<f64>,
    /// Empty for rows that are only to be predicted.
    pub(crate) response: Array1<f64>,
    pub(crate) trials: Option<Array1<f64>>,
}

impl Rows {
    fn select(&self, rows: &[usize]) -> Self {
        Self {
            sites: self.sites.select(rows),
            matrix: self.matrix.select(Axis(0), rows),
            offset: self.offset.select(Axis(0), rows),
            response: self.response.select(Axis(0), rows),
            trials: self.trials.as_ref().map(|trials| trials.select(Axis(0), rows)),
        }
    }

    /// Places the rows that a design has coded, and leaves out those that lack a coordinate. Also
    /// returns the table rows that remain.
    pub(crate) fn locate(
        table: &Table,
        coded: farmer_table::Frame,
        coords: &[String],
        frame: &Frame,
    ) -> Result<(Self, Vec<usize>)> {
        let farmer_table::Frame { mut rows, mut matrix, mut offset, mut response, .. } = coded;
        let mut points = coordinates(table, coords, &rows)?;
        if points.iter().any(|value| value.is_nan()) {
            let kept: Vec<usize> =
                (0..rows.len()).filter(|&i| !points.row(i).iter().any(|value| value.is_nan())).collect();
            (points, matrix, offset) =
                (points.select(Axis(0), &kept), matrix.select(Axis(0), &kept), offset.select(Axis(0), &kept));
            if !response.is_empty() {
                response = response.select(Axis(0), &kept);
            }
            rows = kept.iter().map(|&i| rows[i]).collect();
        }
        let sites = frame.sites(points.view()).map_err(|error| misplaced(table, coords, &rows, error))?;
        Ok((Self { sites, matrix, offset, response, trials: None }, rows))
    }

    /// As [`locate`](Self::locate), for rows with a response and any trials.
    fn observe(
        table: &Table,
        coded: farmer_table::Frame,
        options: &Options,
        frame: &Frame,
    ) -> Result<(Self, Vec<usize>)> {
        let (mut rows, kept) = Self::locate(table, coded, &options.axes(), frame)?;
        let trials = options.trials.as_ref().map(|name| table.numbers(name)).transpose()?;
        rows.trials = trials.map(|trials| trials.select(Axis(0), &kept));
        Ok((rows, kept))
    }
}

/// The table less some of its rows, which are listed in ascending order.
fn without(table: &Table, rows: &[usize]) -> Table {
    table.select(&(0..table.rows()).filter(|row| rows.binary_search(row).is_err()).collect::<Vec<_>>())
}

fn coordinates(table: &Table, coords: &[String], rows: &[usize]) -> Result<Array2<f64>> {
    let columns = coords.iter().map(|name| table.numbers_or_days(name)).collect::<Result<Vec<_>, _>>()?;
    Ok(Array2::from_shape_fn((rows.len(), coords.len()), |(i, j)| columns[j][rows[i]]))
}

/// Adds the file, line and column to a complaint about a coordinate.
fn misplaced(table: &Table, coords: &[String], rows: &[usize], error: farmer_spatial::Error) -> Error {
    let column = match error {
        farmer_spatial::Error::Coordinate { column, .. } => column,
        farmer_spatial::Error::Latitude { .. } => 1,
        _ => 0,
    };
    match error.row() {
        Some(row) => {
            Error::Input(format!("{}, column `{}`: {error}", table.place(rows[row]), coords[column]))
        }
        None => error.into(),
    }
}

impl Problem {
    /// Applies the formula and places the sites. Rows with a missing value are dropped and counted.
    pub fn new(table: &Table, options: &Options) -> Result<Self> {
        options.validate()?;
        let (design, coded) =
            Design::learn(&Formula::parse(&options.formula)?, table, &options.other_columns())?;
        let untried = options.check_counts(table, &design, &coded)?;
        if let Some(&first) = untried.first() {
            let mut problem = Self::new(&without(table, &untried), options)?;
            let (count, first) = (untried.len(), table.place(first));
            problem.notes.push(format!(
                "dropped {count} of {} rows for having zero trials (first at {first})",
                table.rows()
            ));
            problem.dropped += count;
            return Ok(problem);
        }
        let (axes, dimension) = (options.axes(), options.coords.len());
        let (points, blame) =
            (coordinates(table, &axes, &coded.rows)?, |error| misplaced(table, &axes, &coded.rows, error));
        let frame = if options.lonlat {
            Frame::sphere(points.slice(s![.., ..2]))
        } else {
            Frame::euclidean(dimension)
        };
        let mut frame = frame.map_err(blame)?;
        if let Some(column) = &options.time {
            let sites = frame.clone().with_time(1.0).sites(points.view()).map_err(blame)?;
            frame = frame.with_time(crate::time::first_scale(&sites, column)?);
        }
        let mut bounds: Vec<[f64; 2]> =
            points.columns().into_iter().map(|axis| extent(axis.iter().copied())).collect();
        if options.lonlat {
            bounds[0] = longitude_extent(points.column(0));
        }

        let mut notes = table.notes().to_vec();
        if coded.dropped > 0 {
            let causes: Vec<String> =
                coded.dropped_by_column.iter().map(|(name, count)| format!("{count} in `{name}`")).collect();
            notes.push(format!(
                "dropped {} of {} rows for a missing value ({})",
                coded.dropped,
                table.rows(),
                causes.join(", ")
            ));
        }
        let dropped = coded.dropped;
        let (rows, kept) = Rows::observe(table, coded, options, &frame)?;
        let labels = options.grouping().map(|column| table.labels(column)).transpose()?;
        let regions =
            labels.map(|labels| (kept.iter().filter_map(|&row| labels.codes[row]).collect(), labels.levels));
        Ok(Self {
            options: options.clone(),
            source: table.source().into(),
            reading: table.reading().clone(),
            design,
            frame,
            bounds,
            rows,
            regions,
            dropped,
            notes,
        })
    }

    /// The complete rows of another table with the same columns, coded as this problem's are. It serves as test data.
    pub fn recode(&self, table: &Table) -> Result<Self> {
        let trials = self.options.trials.as_ref().map(|name| table.numbers(name)).transpose()?;
        let unknown = trials.iter().flat_map(|trials| (0..trials.len()).filter(|&row| trials[row].is_nan()));
        let (coded, mut unusable) = (self.design.apply_with_response(table)?, unknown.collect::<Vec<_>>());
        if unusable.is_empty() {
            unusable = self.options.check_counts(table, &self.design, &coded)?;
        }
        if !unusable.is_empty() {
            let rest = self.recode(&without(table, &unusable))?;
            return Ok(Self { dropped: rest.dropped + unusable.len(), ..rest });
        }
        let (rows, kept) = Rows::observe(table, coded, &self.options, &self.frame)?;
        let (source, dropped, notes) =
            (table.source().into(), table.rows() - kept.len(), table.notes().to_vec());
        Ok(Self { source, dropped, notes, regions: None, ..self.with_rows(rows) })
    }

    /// Some of the rows, by their position among the complete ones.
    ///
    /// # Panics
    /// If a position is not below [`len`](Self::len).
    pub fn select(&self, rows: &[usize]) -> Self {
        let regions = self
            .regions
            .as_ref()
            .map(|(codes, labels)| (rows.iter().map(|&row| codes[row]).collect(), labels.clone()));
        Self { regions, ..self.with_rows(self.rows.select(rows)) }
    }

    fn with_rows(&self, rows: Rows) -> Self {
        Self {
            options: self.options.clone(),
            source: self.source.clone(),
            reading: self.reading.clone(),
            design: self.design.clone(),
            frame: self.frame.clone(),
            bounds: self.bounds.clone(),
            rows,
            regions: None,
            dropped: 0,
            notes: vec![],
        }
    }

    /// The same data under other options, which must read the same columns in the same way.
    pub fn with_options(self, options: &Options) -> Result<Self> {
        options.validate()?;
        let reading = |options: &Options| {
            (
                options.formula.clone(),
                options.axes(),
                options.time.is_some(),
                options.lonlat,
                options.family,
                options.trials.clone(),
            )
        };
        let other_regions = options.grouping().is_some() && options.grouping() != self.options.grouping();
        if other_regions || reading(options) != reading(&self.options) {
            return Err(Error::input(
                "these options read the data differently; make a new problem from the table",
            ));
        }
        Ok(Self {
            options: options.clone(),
            regions: self.regions.filter(|_| options.grouping().is_some()),
            ..self
        })
    }

    /// The covariance model of the options.
    pub(crate) fn specification(&self) -> Result<farmer_blockfit::Specification> {
        let duration =
            self.options.time.as_ref().and(self.bounds.last()).map_or(1.0, |[first, last]| last - first);
        self.options.specification_over(duration)
    }

    /// The options.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The number of complete rows.
    pub fn len(&self) -> usize {
        self.rows.sites.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The site of each row.
    pub fn sites(&self) -> &Sites {
        &self.rows.sites
    }

    /// The response of each row.
    pub fn response(&self) -> ArrayView1<'_, f64> {
        self.rows.response.view()
    }

    /// The sum of each row's offsets.
    pub fn offset(&self) -> ArrayView1<'_, f64> {
        self.rows.offset.view()
    }

    /// The trials of each row: one, unless the options name a column.
    pub fn trials(&self) -> Array1<f64> {
        self.rows.trials.clone().unwrap_or_else(|| Array1::ones(self.len()))
    }

    /// The number of rows dropped for a missing value or for zero trials.
    pub fn dropped(&self) -> usize {
        self.dropped
    }

    /// What the user should know about how the table was read.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

/// The longitudes as written, unless they are much more compact across the date line or the prime meridian.
fn longitude_extent(longitudes: ArrayView1<f64>) -> [f64; 2] {
    let from = |west: f64| extent(longitudes.iter().map(|value| (value - west).rem_euclid(360.0) + west));
    let width = |[low, high]: [f64; 2]| high - low;
    let written = extent(longitudes.iter().copied());
    [from(-180.0), from(0.0)]
        .into_iter()
        .find(|&other| width(other) < width(written) - 30.0)
        .unwrap_or(written)
}
