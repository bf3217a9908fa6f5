//! What can go wrong, and where.

use std::fmt;

/// A result whose error is this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// A row of a table, as a person would look for it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The name of the file or of the data in memory.
    pub source: String,
    /// The line of the file, or the row of data in memory, counted from 1.
    pub line: usize,
    /// Whether `line` is a line of a file.
    pub in_file: bool,
}

impl Place {
    pub(crate) fn in_file(source: &str, line: usize) -> Self {
        Self { source: source.to_owned(), line, in_file: true }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {} {}", self.source, if self.in_file { "line" } else { "row" }, self.line)
    }
}

/// A fault in a file, an option, a formula or the data. Each message is complete in itself.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file could not be opened or read.
    #[error("cannot read {file}: {cause}")]
    Io {
        /// The file's name.
        file: String,
        /// What the system reported.
        cause: std::io::Error,
    },
    /// An option or argument has a value that cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// The file as a whole is damaged, or is not what is needed.
    #[error("{file} {problem}")]
    Layout {
        /// The file's name.
        file: String,
        /// What is wrong and how to settle it.
        problem: String,
    },
    /// A row does not fit the header, or contradicts itself.
    #[error("{at}: {problem}")]
    Row {
        /// Where the row starts.
        at: Place,
        /// What is wrong and how to settle it.
        problem: String,
    },
    /// No column has the name asked for.
    #[error("{file} has no column `{name}`; {hint}")]
    MissingColumn {
        /// The table's source.
        file: String,
        /// The name asked for.
        name: String,
        /// The nearest name, or a list of the names.
        hint: String,
    },
    /// Several columns answer to the name asked for.
    #[error("`{name}` could mean {} in {file}; give the exact name, or rename one", .candidates.join(" or "))]
    AmbiguousColumn {
        /// The table's source.
        file: String,
        /// The name asked for.
        name: String,
        /// The columns that match it.
        candidates: Vec<String>,
    },
    /// A cell that must hold a finite number does not.
    #[error("{at}: column `{column}` holds {value:?}, which {problem}")]
    NotANumber {
        /// The cell's row.
        at: Place,
        /// The cell's column.
        column: String,
        /// The cell's text, shortened if long.
        value: String,
        /// What is wrong and how to settle it.
        problem: String,
    },
    /// The formula cannot be understood.
    #[error("in the formula, {0}")]
    Formula(String),
    /// A transformation has no finite value in some row.
    #[error(
        "{at}: {expression} has no finite value{inputs}; change the formula, or correct or \
         remove the row"
    )]
    Undefined {
        /// The first such row.
        at: Place,
        /// The part of the formula.
        expression: String,
        /// The values that went in, as ` where x = 0`.
        inputs: String,
    },
    /// The data cannot carry a polynomial, a spline or a smooth.
    #[error("{file}: {term} {problem}")]
    Term {
        /// The table's source.
        file: String,
        /// The term, as the formula writes it.
        term: String,
        /// What is wrong and how to settle it.
        problem: String,
    },
    /// A new row has a factor level that the design was not learnt with.
    #[error(
        "{at}: `{factor}` is {level:?}, a level that the fitted data did not have (it had {known})"
    )]
    UnseenLevel {
        /// The first such row.
        at: Place,
        /// The factor, as the formula writes it.
        factor: String,
        /// The new level.
        level: String,
        /// The first few known levels.
        known: String,
    },
    /// There are fewer complete rows than coefficients.
    #[error(
        "too few rows: {file} has {rows} complete, and the formula needs at least {needed}{dropped}"
    )]
    TooFewRows {
        /// The table's source.
        file: String,
        /// Rows with no missing value.
        rows: usize,
        /// The number of coefficients, and at least 1.
        needed: usize,
        /// Which columns had missing values, in words.
        dropped: String,
    },
    /// A covariate is the same in every row that is kept.
    #[error(
        "`{name}` is constant in the rows used, so its effect cannot be estimated; remove it \
         from the formula"
    )]
    Constant {
        /// The coefficient or factor.
        name: String,
    },
    /// A column of the design matrix is a linear combination of earlier ones.
    #[error(
        "collinear covariates: `{name}` is a linear combination of {}; remove one of them from \
         the formula",
        list(.others, '`')
    )]
    Collinear {
        /// The dependent column.
        name: String,
        /// The columns that it depends on.
        others: Vec<String>,
    },
    /// The input is past one of the [`limits`](crate::limits).
    #[error("{what} is past the limit of {limit} {unit}")]
    Limit {
        /// What is too large.
        what: String,
        /// The most allowed.
        limit: usize,
        /// What the limit counts.
        unit: &'static str,
    },
    /// The design matrix does not fit in memory.
    #[error("not enough memory for a design matrix of {rows} rows and {columns} columns")]
    Memory {
        /// Rows of the matrix.
        rows: usize,
        /// Columns of the matrix.
        columns: usize,
    },
    /// A stored design contradicts itself.
    #[error("the stored design is corrupt: {0}")]
    CorruptDesign(String),
}

impl Error {
    /// What is wrong with a `file` as a whole.
    #[doc(hidden)]
    pub fn of_file(file: &str, fault: farmer_gis::Error) -> Self {
        match fault {
            farmer_gis::Error::Io(cause) => Self::Io { file: file.into(), cause },
            other => Self::Layout { file: file.into(), problem: other.to_string() },
        }
    }
}

/// A user's text, cut to a length that suits a message.
pub(crate) fn shorten(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// The first few items, each between `quote`s.
pub(crate) fn list(items: &[String], quote: char) -> String {
    const SHOWN: usize = 20;
    let shown: Vec<_> =
        items.iter().take(SHOWN).map(|s| format!("{quote}{}{quote}", shorten(s))).collect();
    match items.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
