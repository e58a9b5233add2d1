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
mod source;
mod state;
mod view;

use std::sync::Arc;
use std::time::Duration;

pub use config::UpstreamConfig;
use djauth_client::api::operations::UpstreamStatus;
use parking_lot::Mutex;
pub use password::{change_password, hasher_for};

use crate::daemon::Daemon;
use crate::error::Result;
use crate::log;
use crate::store::{Host, Store};
use crate::time::Time;

/// How the following goes.
pub struct Upstream(Mutex<Progress>);

#[derive(Default)]
struct Progress {
    /// The last moment at which the copy is known to have matched the site.
    last_sync: Option<Time>,
    error: Option<String>,
    warnings: Vec<String>,
}

impl Upstream {
    pub fn new(store: &Store) -> Result<Self> {
        let last_sync = store.read(state::load)?.map(|state| state.synced_at);
        Ok(Self(Mutex::new(Progress { last_sync, ..Progress::default() })))
    }

    /// None on a host that follows no site.
    pub fn status(&self, host: &Host, now: Time) -> Option<UpstreamStatus> {
        let url = host.config.upstream.url().ok()??.to_string();
        let stale = self.is_too_stale(host, now);
        let progress = self.0.lock();
        Some(UpstreamStatus {
            url,
            last_sync: progress.last_sync.map(|at| at.to_string()),
            sync_age_seconds: progress.last_sync.map(|at| (now.0 - at.0).max(0) as f64 / 1e6),
            error: progress.error.clone(),
            stale,
            warnings: progress.warnings.clone(),
        })
    }

    /// Whether followed users are to be refused. With no site to follow they are: nobody could
    /// take their access away.
    pub fn is_too_stale(&self, host: &Host, now: Time) -> bool {
        let config = &host.config.upstream;
        let bound = u64::from(config.max_staleness_seconds) * 1_000_000;
        // A clock that was set back must not make an old copy young.
        let is_old = || self.0.lock().last_sync.is_none_or(|at| at.0.abs_diff(now.0) > bound);
        !config.is_on() || (bound > 0 && is_old())
    }

    fn note_sync(&self, at: Time) {
        let mut progress = self.0.lock();
        progress.last_sync = Some(at);
        if progress.error.take().is_some() {
            drop(progress);
            log!("following the site again");
        }
    }

    /// Logs an error once, however long it lasts.
    fn note_error(&self, error: String) {
        let before = self.0.lock().error.replace(error.clone());
        if before.as_ref() != Some(&error) {
            log!("cannot follow the site, so the last copy stays: {error}");
        }
    }

    fn note_warnings(&self, warnings: &[String]) {
        let before = std::mem::replace(&mut self.0.lock().warnings, warnings.to_vec());
        for warning in warnings.iter().filter(|warning| !before.contains(warning)) {
            log!("{warning}");
        }
    }
}

/// Follows whichever site the config names, for as long as the daemon runs.
pub async fn run(daemon: Arc<Daemon>) {
    loop {
        let config = daemon.config();
        let outcome = if config.upstream.is_on() {
            let (daemon, runtime) = (daemon.clone(), tokio::runtime::Handle::current());
            let follow = move || follower::follow(&daemon, &config, runtime);
            match tokio::task::spawn_blocking(follow).await {
                Ok(()) => continue,
                Err(error) => Err(format!("the follower ended unexpectedly: {error}")),
            }
        } else if config.upstream.forget_site {
            apply::forget(&daemon).await.map_err(|error| error.to_string())
        } else {
            Ok(())
        };
        if let Err(error) = outcome {
            daemon.upstream.note_error(error);
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}
