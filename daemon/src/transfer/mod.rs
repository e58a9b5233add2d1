//! Import and export.
//!
//! The caller reads the source, so the daemon needs no access to it and parses no foreign file.

pub mod export;
pub mod import;
pub mod staged;
