//! farmer
