//! Prints the seconds that it takes to load every column of a file.
//!
//!     cargo run --release -p farmer-table --example load -- data.csv

use std::time::Instant;

use farmer_table::{ReadOptions, Table};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("give the name of a file")?;
    rayon::ThreadPoolBuilder::new().use_current_thread().build_global()?;
    let start = Instant::now();
    let table = Table::read(path, &ReadOptions::default(), None)?;
    println!("{:.4} s for {} rows", start.elapsed().as_secs_f64(), table.rows());
    Ok(())
}
