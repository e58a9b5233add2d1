//! Reads accounts from Django fixtures, Django databases and passwd files.
//!
//! Every reader streams [`User`]s to a callback and ends with a [`Catalog`] of the groups and
//! permissions that they refer to.

#![forbid(unsafe_code)]

pub mod db;
mod error;
mod record;
pub mod text;

pub use error::Error;
pub use record::{
    Catalog, ContentType, Group, Key, Permission, UnixAccount, User, UserModel, parse_time,
};
