//! Keeps the store in step with a Django site's database.
//!
//! The `follower` asks the `source` whether anything changed, reads a `view` of the site as of one
//! moment, and has `apply` store it in one transaction. No login ever waits for any of that.

mod apply;
mod config;
mod follower;
mod identity;
mod names;
mod password;
mod progress;
mod source;
mod state;
mod view;

use std::sync::Arc;
use std::time::Duration;

pub use config::UpstreamConfig;
pub use password::{change_password, hasher_for};
use progress::Progress;
pub use progress::Upstream;

use crate::config::Config;
use crate::daemon::Daemon;

const TICK: Duration = Duration::from_secs(1);

/// Follows whichever site the config names, for as long as the daemon runs.
pub async fn run(daemon: Arc<Daemon>) {
    loop {
        let config = daemon.config();
        let outcome = if config.upstream.is_on() {
            match follow(&daemon, config.clone()).await {
                Ok(()) => continue,
                Err(error) => Err(format!("the follower ended unexpectedly: {error}")),
            }
        } else if config.upstream.forget_site {
            apply::forget(&daemon).await.map_err(|error| error.to_string())
        } else {
            Ok(())
        };
        if let Err(error) = outcome {
            daemon.upstream.note_error(&config.upstream, &error, &daemon.signals);
        }
        tokio::time::sleep(TICK).await;
    }
}

/// Runs the follower until the config changes, and watches it meanwhile.
async fn follow(daemon: &Arc<Daemon>, config: Arc<Config>) -> Result<(), tokio::task::JoinError> {
    let runtime = tokio::runtime::Handle::current();
    let shared = daemon.clone();
    let mut task = tokio::task::spawn_blocking(move || follower::follow(&shared, &config, runtime));
    loop {
        match tokio::time::timeout(TICK, &mut task).await {
            Ok(ended) => return ended,
            Err(_) => daemon.upstream.watch(&daemon.config().upstream, &daemon.signals),
        }
    }
}
