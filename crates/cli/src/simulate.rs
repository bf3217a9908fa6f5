//! `farmer simulate`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use crate::output::{check_destination, stream, write_columns};
use crate::progress::Bar;

#[derive(Debug, Args)]
pub struct Simulate {
    #[command(flatten)]
    design: farmer_jobs::Simulate,
    /// The CSV file to write [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Simulate {
    pub fn run(self) -> Result<()> {
        check_destination(self.out.as_deref(), &[])?;
        let columns = self.design.run(&Bar::new())?.columns.into_iter();
        let columns = Vec::from_iter(columns.map(|(name, values)| (name, values.to_vec())));
        stream(self.out.as_deref(), |out| write_columns(out, &columns))
    }
}
