//! djauth's model, and every decision about it.
//!
//! The crate is `no_std`, so the compiler keeps it from files, sockets, threads and clocks. The
//! daemon gathers the facts, and passes them in with the time.
//!
//! | In Django | Here |
//! |---|---|
//! | `User`, `Group`, `Permission` | [`model`], with [`names`], [`ids`] and [`fields`] |
//! | Settings | [`policy`] |
//! | `AUTHENTICATION_BACKENDS`, `has_perm()` | [`backends`] |
//! | `authenticate()` | [`authentication`], and [`lockout`] |
//! | The login form's check | [`access`], which asks [`host_rights`] |
//! | The admin site's checks | [`authority`], [`staff`] and [`ssh_keys`] |
//!
//! [`bindings`] and [`handover`] keep a right with its person when a name changes hands. [`timed`]
//! has the grants and memberships that end, and [`sudo_rules`] sudo for single commands.
#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

extern crate alloc;

pub mod access;
pub mod authentication;
pub mod authority;
pub mod backends;
pub mod bindings;
pub mod error;
#[cfg(test)]
mod examples;
pub mod fields;
pub mod fix;
pub mod following;
pub mod handover;
pub mod host_object;
pub mod host_rights;
pub mod ids;
pub mod local;
pub mod lockout;
pub mod model;
pub mod names;
pub mod policy;
mod prelude;
pub mod shells;
pub mod source;
pub mod ssh_keys;
pub mod staff;
pub mod step;
pub mod sudo_rules;
pub mod time;
pub mod timed;
