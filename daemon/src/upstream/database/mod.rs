//! The site's database as a source, through the connection and the schema discovery that import uses.

mod advice;
mod app;
mod catalog;
mod connected;
mod keys;
mod layout;
mod mysql;
mod postgres;
mod read;
mod reading;
mod replication;
mod result;
mod source;
mod standby;
mod subscription;
mod tables;

pub use layout::Layout;
pub use source::DatabaseSource;
