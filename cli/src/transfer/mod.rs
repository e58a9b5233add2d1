//! `djauthctl import` and `djauthctl export`.

mod export;
mod file;
mod import;
mod progress;
mod report;
mod source;
mod stage;

pub use export::{ExportArgs, export};
pub use file::replace_file;
pub use import::{ImportArgs, import, start_importer};
