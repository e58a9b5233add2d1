//! Keeps the store in step with a Django site.
//!
//! The `follower` polls a `source` for a `view` of the site as of one moment, and has `apply` store
//! it in one transaction. The sources are the site's `database`, and the site itself for a host
//! that has `joined` it. No login ever waits for any of that.

mod apply;
mod database;
mod follower;
mod identity;
pub mod joined;
mod names;
mod password;
mod run;
mod source;
mod state;
mod status;
mod view;

pub use password::{change_password, hasher_for};
pub use run::run;
pub use status::Upstream;
