//! Keeps the store in step with a Django site.
//!
//! The `follower` polls a `source` for a `view` of the site as of one moment, and has `apply` store
//! it in one transaction. The site's `database` is one source. No login ever waits for any of that.

mod apply;
mod database;
mod follower;
mod identity;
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
