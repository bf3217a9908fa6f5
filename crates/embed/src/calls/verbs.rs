//! The name of each thing that can be asked.

use farmer::{Error, Result};

use super::call::{Call, Work};
use super::{fitting, inspection, prediction};

impl Call<'_> {
    /// Checks what is asked by a `verb`, and copies what it needs.
    pub fn prepare(self, verb: &str) -> Result<Work> {
        match verb {
            "fit" => fitting::fit(self),
            "columns" => fitting::columns(self),
            "sample" => fitting::sample(self),
            "cv" => fitting::cv(self),
            "compare" => fitting::compare(self),
            "variogram" => fitting::variogram(self),
            "simulate" => fitting::simulate(self),
            "summarise" => fitting::summarise(self),
            "combine" => fitting::combine(self),
            "predict" => prediction::table(self),
            "map" => prediction::map(self),
            "targets" => prediction::targets(self),
            "describe" => inspection::describe(self),
            "residuals" => inspection::residuals(self),
            "leave_one_out" => inspection::leave_one_out(self),
            "replicate" => inspection::replicate(self),
            "trend" => inspection::trend(self),
            "design" => inspection::design(self),
            "tests" => inspection::tests(self),
            "charts" => inspection::charts(self),
            "report" => inspection::report(self),
            _ => Err(Error::Input(format!("there is no call `{verb}`"))),
        }
    }
}
