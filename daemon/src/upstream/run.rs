//! Follows whichever site the config names, for as long as the daemon runs.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::{JoinError, block_in_place, spawn_blocking};

use super::database::DatabaseSource;
use super::source::Source;
use super::{Upstream, apply, follower, state};
use crate::config::Config;
use crate::error::Result;

const TICK: Duration = Duration::from_secs(1);

/// The source that the config names.
fn source(config: &Config) -> Box<dyn Source + '_> {
    Box::new(DatabaseSource::new(config))
}

pub async fn run(upstream: Arc<Upstream>) {
    loop {
        let config = upstream.store.host.config();
        let outcome = if config.upstream.is_on() {
            match follow(&upstream, config.clone()).await {
                Ok(()) => continue,
                Err(error) => Err(format!("the follower ended unexpectedly: {error}")),
            }
        } else if config.upstream.forget_site {
            forget_site(&upstream).await.map_err(|error| error.to_string())
        } else {
            Ok(())
        };
        if let Err(error) = outcome {
            upstream.note_error(&error);
        }
        tokio::time::sleep(TICK).await;
    }
}

/// Runs the follower until the config changes, and watches it meanwhile.
async fn follow(upstream: &Arc<Upstream>, config: Arc<Config>) -> Result<(), JoinError> {
    let runtime = tokio::runtime::Handle::current();
    let shared = upstream.clone();
    let mut task =
        spawn_blocking(move || follower::follow(&shared, &config, source(&config), runtime));
    loop {
        match tokio::time::timeout(TICK, &mut task).await {
            Ok(ended) => return ended,
            Err(_) => upstream.watch(),
        }
    }
}

async fn forget_site(upstream: &Upstream) -> Result<()> {
    let store = &upstream.store;
    if store.read(state::load)?.is_none() {
        return Ok(());
    }
    store.write(apply::forget).await?.announce(&upstream.signals);
    upstream.reset();
    block_in_place(|| store.truncate_wal()).map(drop)
}
