//! Which rows lie below a detection limit.

use farmer_message::{message, option};
use farmer_table::{Formula, Table};

use crate::error::{Error, Result};

/// A table in which every limit is a plain number.
pub(crate) struct Censoring {
    pub table: Table,
    /// For each of its rows, whether the response is only a limit.
    pub is_censored: Vec<bool>,
}

impl Censoring {
    /// Reads the cells such as `<0.5` and any column of flags, if the model is a censored one.
    pub fn read(table: &Table, formula: &Formula, flags: Option<&str>) -> Result<Option<Self>> {
        let Some(flags) = flags else { return Ok(None) };
        if !formula.transform().is_some_and(|own| own.is_increasing()) {
            return Err(Error::Input(message!(
                "a value below a limit ({}) needs a response that rises with it, such as y or \
                 log(y), and not {}",
                option("censored"),
                formula.response_name()
            )));
        }
        let measured = formula.response_columns().remove(0);
        let (mut table, mut is_censored) = table.at_limits(&measured)?;
        if flags != measured {
            table = table.with_flags(flags)?;
            for (own, &flag) in is_censored.iter_mut().zip(table.numbers(flags)?) {
                *own |= flag == 1.0;
            }
        }
        Ok(Some(Self { table, is_censored }))
    }

    /// The flags of some rows.
    pub fn of(&self, rows: &[usize]) -> Vec<bool> {
        rows.iter().map(|&row| self.is_censored[row]).collect()
    }
}
