//! Prints the response and the design matrix of a formula: `design FILE FORMULA [MOST_ROWS]`.

use std::process::ExitCode;
use std::time::Instant;

use farmer_table::{Design, Formula, ReadOptions, Result, Table};

fn show(path: &str, formula: &str, most_rows: usize) -> Result<()> {
    let formula = Formula::parse(formula)?;
    let start = Instant::now();
    let columns = (!formula.has_dot()).then(|| formula.columns());
    let table = Table::read(path, &ReadOptions::default(), columns.as_deref())?;
    let read = start.elapsed();
    table.notes().iter().for_each(|note| eprintln!("warning: {note}"));
    let (design, frame) = Design::learn(&formula, &table, &[])?;
    if table.rows() > most_rows {
        eprintln!(
            "read {} rows in {read:.2?}, and coded them in {:.2?}",
            table.rows(),
            start.elapsed() - read
        );
    }
    println!("{} {:?}", formula.response_name(), design.names());
    for (response, row) in frame.response.iter().zip(frame.matrix.rows()).take(most_rows) {
        println!("{response} {:?}", row.to_vec());
    }
    for effect in design.effects() {
        match effect.is_smooth() {
            true => println!("{}: {} penalised columns", effect.name(), effect.width()),
            false => println!("{}: {} levels", effect.name(), effect.levels().len()),
        }
    }
    println!("{} rows kept, {} dropped", frame.rows.len(), frame.dropped);
    Ok(())
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, formula, rest @ ..] = &arguments[..] else {
        eprintln!("usage: design FILE FORMULA [MOST_ROWS]");
        return ExitCode::from(2);
    };
    match show(path, formula, rest.first().and_then(|rows| rows.parse().ok()).unwrap_or(50)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
