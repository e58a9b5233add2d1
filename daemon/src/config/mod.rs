//! The config: its tables, and reading and checking the file.

mod check;
mod file;
mod tables;

pub use file::ConfigFile;
pub use tables::*;
