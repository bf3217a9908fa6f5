//! The sizes past which input is refused with [`Error::Limit`](crate::Error::Limit).

/// Columns in a file.
pub const COLUMNS: usize = 20_000;
/// Bytes in one cell of a column that is read.
pub const CELL_BYTES: usize = 1 << 20;
/// Bytes in one row.
pub const ROW_BYTES: usize = 16 << 20;
/// Levels of a factor in a formula. [`Table::labels`](crate::Table::labels) has no such limit.
pub const LEVELS: usize = 1_000;
/// Terms in a formula, and columns in a design matrix.
pub const COEFFICIENTS: usize = 2_000;
/// Names, numbers and operators in a formula.
pub const FORMULA_TOKENS: usize = 1_000;
/// Depth of parentheses, calls and operators inside one another in a formula.
pub const FORMULA_NESTING: usize = 50;
/// The degree of `poly()` or `bs()`.
pub const DEGREE: usize = 20;
/// Columns of `ns()` or `bs()`, and knots of `s()`.
pub const SPLINE_SIZE: usize = 200;
/// Columns that a `.` in a formula stands for.
pub const DOT_COLUMNS: usize = 400;

pub use farmer_gis::limits::{GZIP_FREE_BYTES, GZIP_RATIO, UNPACKED_BYTES};
