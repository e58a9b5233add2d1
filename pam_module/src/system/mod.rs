//! The C calls, behind safe functions. No other part of the module has `unsafe`.

pub mod handle;
pub mod passwd;
pub mod process;
