//! Plain CSV without quotes, to edit inputs and to read outputs.

use std::fmt::{self, Display};

#[derive(Debug, Clone, PartialEq)]
pub struct Sheet {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Sheet {
    pub fn parse(text: &str) -> Self {
        let mut lines =
            text.lines().map(|line| line.split(',').map(String::from).collect::<Vec<_>>());
        let sheet = Self { header: lines.next().expect("a header"), rows: lines.collect() };
        assert!(
            sheet.rows.iter().all(|row| row.len() == sheet.header.len()),
            "ragged rows:\n{text}"
        );
        sheet
    }

    #[track_caller]
    fn position(&self, name: &str) -> usize {
        let found = self.header.iter().position(|column| column == name);
        found.unwrap_or_else(|| panic!("there is no {name} in {:?}", self.header))
    }

    #[track_caller]
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        let column = self.position(name);
        self.rows.iter().map(|row| row[column].parse().unwrap()).collect()
    }

    #[track_caller]
    pub fn texts(&self, name: &str) -> Vec<&str> {
        let column = self.position(name);
        self.rows.iter().map(|row| row[column].as_str()).collect()
    }

    pub fn set(&mut self, row: usize, name: &str, text: &str) {
        let column = self.position(name);
        self.rows[row][column] = text.into();
    }

    /// Replaces or adds a column, with a value for each row number.
    pub fn put<T: Display>(&mut self, name: &str, value: impl Fn(usize) -> T) {
        if !self.header.iter().any(|column| column == name) {
            self.header.push(name.into());
            self.rows.iter_mut().for_each(|row| row.push(String::new()));
        }
        (0..self.rows.len()).for_each(|row| self.set(row, name, &value(row).to_string()));
    }

    /// Replaces or adds a column that is a function of another.
    pub fn derive<T: Display>(&mut self, name: &str, from: &str, value: impl Fn(f64) -> T) {
        let numbers = self.numbers(from);
        self.put(name, |row| value(numbers[row]));
    }

    /// Moves the rows from `first` on to a sheet of their own.
    pub fn split_off(&mut self, first: usize) -> Self {
        Self { header: self.header.clone(), rows: self.rows.split_off(first) }
    }
}

impl Display for Sheet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        [&self.header]
            .into_iter()
            .chain(&self.rows)
            .try_for_each(|row| writeln!(f, "{}", row.join(",")))
    }
}
