//! What the modules share with the daemon: wire types, socket client, snapshot format.

pub mod paths;
pub mod snapshot;
