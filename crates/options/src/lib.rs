#![doc = include_str!("../README.md")]

mod choice;
mod combination;
mod command;
mod declaration;
pub mod table;

pub use combination::Combination;
pub use command::{arguments, shell_line};
pub use declaration::{Declaration, Syntax, list_items};
