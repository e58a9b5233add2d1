//! What the modules share with the daemon: wire types, socket client, snapshot format.

pub mod pam;
pub mod paths;
pub mod restart;
mod secret;
pub mod snapshot;
pub mod text;
pub mod varlink;

pub use secret::Secret;
