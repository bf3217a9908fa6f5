//! What a model says of the rows that it was fitted to, and what its formula alone says of any.

use farmer::glgm::family::special::normal_quantile;
use farmer::table::is_among;
use farmer::{Error, Estimate, Model, PredictOptions, Result, Table};
use farmer_data::Rows;
use farmer_engine::map::{LinearTrend, Residuals};
use farmer_message::option;
use ndarray::Array2;

use crate::values::{require, spread};

/// Named columns with a value for each row of a table, which is NaN for one that lacks a value.
pub type Columns = Vec<(String, Vec<f64>)>;

/// The usable rows of the table that a model was fitted to.
pub struct FittedRows<'a> {
    model: &'a Model,
    rows: Rows,
    positions: Vec<usize>,
    length: usize,
}

fn best(model: &Model) -> &Estimate {
    model.fit().best().expect("it was checked when the model was made")
}

impl<'a> FittedRows<'a> {
    /// The columns that the table must have, with those of any rasters.
    pub fn columns(model: &Model) -> Result<Vec<String>> {
        let mut columns = model.surface().coding.columns.clone();
        columns.grouping = None;
        Ok(columns.all()?)
    }

    /// Codes them again.
    pub fn new(model: &'a Model, table: &Table) -> Result<Self> {
        let surface = model.surface();
        let (rows, positions) = surface.coding.recode_some(table, surface.plan.response())?;
        Ok(Self { model, rows, positions, length: table.rows() })
    }

    fn column<'v>(
        &self,
        name: &str,
        values: impl IntoIterator<Item = &'v f64>,
    ) -> (String, Vec<f64>) {
        (name.into(), spread(&self.positions, self.length, values))
    }

    /// `observed`, `fitted`, `residual`, `pearson` if the family has a formula for its variance, and any
    /// `trials`.
    pub fn residuals(&self) -> Result<Columns> {
        let Residuals { observed, fitted, sd } =
            self.model.surface().residuals(&self.rows, best(self.model))?;
        let residual = &observed - &fitted;
        let mut columns = vec![
            self.column("observed", &observed),
            self.column("fitted", &fitted),
            self.column("residual", &residual),
        ];
        columns.extend(sd.map(|sd| self.column("pearson", &(residual / sd))));
        columns.extend(self.rows.trials.as_ref().map(|trials| self.column("trials", trials)));
        Ok(columns)
    }

    /// The columns of a prediction of each row from the other locations, and its `standardised` error.
    pub fn leave_one_out(&self, options: &PredictOptions) -> Result<Columns> {
        require(
            options.component.is_none(),
            format!("a row is left out whole; leave out {}", option("component")),
        )?;
        let found = self.model.predictor(options)?.parts().1.leave_out(&self.rows)?;
        let names = ["mean", "sd", "lower", "upper", "p_exceeds"];
        let all = names.into_iter().zip(found.columns.iter().chain(&found.exceedance));
        let mut columns: Columns = all.map(|(name, values)| self.column(name, values)).collect();
        let errors =
            self.model.surface().standardised_errors(&self.rows, self.model.options().seed)?;
        columns.push(self.column("standardised", &errors));
        Ok(columns)
    }

    /// So many new sets of responses, `sim_1` and on.
    pub fn replicates(&self, count: usize, seed: u64) -> Result<Columns> {
        let replicates = self.model.surface().replicates(&self.rows, count, seed)?;
        let named = replicates.outer_iter().zip(1..);
        Ok(named.map(|(values, k)| self.column(&format!("sim_{k}"), values)).collect())
    }
}

/// The linear predictor of the rows of any table, without the field.
pub struct Trend {
    /// Its design and its coefficients, for the rows that have all their values.
    pub linear: LinearTrend,
    /// The formula's own columns for the same rows.
    matrix: Array2<f64>,
    positions: Vec<usize>,
    length: usize,
}

impl Trend {
    /// The columns that it reads of a table with this `header`.
    pub fn columns(model: &Model, header: &[String]) -> Vec<String> {
        let design = &model.surface().coding.design;
        let (mut columns, optional) = (design.predictor_columns(), design.group_columns());
        columns.retain(|name| !optional.contains(name) || is_among(header, name));
        columns
    }

    /// Codes a table.
    pub fn new(model: &Model, table: &Table) -> Result<Self> {
        let surface = model.surface();
        let coded = surface.coding.design.apply(table)?;
        let positions = coded.rows.clone();
        let rows = surface.coding.unplaced(coded)?;
        let linear = surface.linear_trend(&rows, best(model));
        Ok(Self { linear, matrix: rows.matrix, positions, length: table.rows() })
    }

    /// `mean`, `sd`, and the `lower` and the `upper` end of a normal interval at this `level`.
    pub fn described(&self, level: f64) -> Result<Columns> {
        if !(level > 0.0 && level < 1.0) {
            return Err(Error::Input(format!(
                "{} must be between 0 and 1, such as 0.95",
                option("level")
            )));
        }
        let (mean, variance) = self.linear.moments();
        let sd = variance.sqrt();
        let reach = &sd * -normal_quantile(0.5 * (1.0 - level));
        let all = [
            ("mean", &mean),
            ("sd", &sd),
            ("lower", &(&mean - &reach)),
            ("upper", &(&mean + &reach)),
        ];
        Ok(all
            .map(|(name, values)| (name.into(), spread(&self.positions, self.length, values)))
            .into())
    }

    /// The formula's own columns, or those of the design that is `extended` by its smooths and random effects.
    pub fn design(&self, extended: bool) -> Vec<Vec<f64>> {
        let columns =
            if extended { &self.linear.design } else { &self.matrix }.columns().into_iter();
        columns.map(|values| spread(&self.positions, self.length, values)).collect()
    }
}
