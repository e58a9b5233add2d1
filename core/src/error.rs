//! Why a rule refuses. Each message says what to do next.

use crate::prelude::*;

pub type Result<T, E = Error> = core::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    PermissionDenied(String),
    /// The record follows a Django site.
    #[error("{0}")]
    ReadOnly(String),
}
