//! The daemon that owns djauth's accounts.
//!
//! A request flows one way: [`server`] reads it from a socket, [`api`] checks the caller, [`rules`]
//! decide, [`store`] records and publishes the snapshot, and [`signals`] tell the world.

pub mod api;
pub mod config;
pub mod config_names;
pub mod daemon;
pub mod error;
mod heap;
pub mod host_files;
pub mod lifecycle;
pub mod local;
pub mod login;
pub mod mail;
pub mod metrics;
pub mod model;
pub mod rules;
pub mod server;
pub mod signals;
pub mod store;
pub mod time;
pub mod transfer;
pub mod upstream;
mod withheld;
