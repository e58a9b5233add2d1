//! How the following goes, for `status`, for the access rules and for syslog.

use std::time::Instant;

use djauth_client::api::operations::UpstreamStatus;
use parking_lot::Mutex;

use super::{UpstreamConfig, state};
use crate::error::Result;
use crate::log;
use crate::rules::following::Outage;
use crate::signals::{Signal, Signals};
use crate::store::{Host, Store};
use crate::time::Time;

/// A poll may connect, wait for a lock and wait for an answer, each for one timeout.
const TIMEOUTS_PER_POLL: u32 = 3;

pub struct Upstream(pub(super) Mutex<Progress>);

#[derive(Default)]
pub(super) struct Progress {
    /// The last moment at which the copy is known to have matched the site.
    pub last_sync: Option<Time>,
    /// Where this run of the daemon last synced from.
    synced_url: Option<String>,
    /// When the poll that is under way began.
    pub polling_since: Option<Instant>,
    outage: Outage,
    warnings: Vec<String>,
}

impl Upstream {
    pub fn new(store: &Store) -> Result<Self> {
        let last_sync = store.read(state::load)?.map(|state| state.synced_at);
        Ok(Self(Mutex::new(Progress { last_sync, ..Progress::default() })))
    }

    /// None on a host that follows no site.
    pub fn status(&self, host: &Host, now: Time) -> Option<UpstreamStatus> {
        let url = shown_url(&host.config.upstream)?;
        let stale = self.is_too_stale(host, now);
        let unverified = host.config.upstream.url().ok()??.unverified_server();
        let progress = self.0.lock();
        let error = progress.outage.error().map(String::from);
        Some(UpstreamStatus {
            following: Some(error.is_none() && progress.synced_url.as_ref() == Some(&url)),
            url,
            last_sync: progress.last_sync.map(|at| at.to_string()),
            sync_age_seconds: progress.last_sync.map(|at| (now.0 - at.0).max(0) as f64 / 1e6),
            error,
            stale,
            warnings: unverified.into_iter().chain(progress.warnings.clone()).collect(),
        })
    }

    /// Whether followed users are to be refused. With no site to follow they are: nobody could
    /// take their access away.
    pub fn is_too_stale(&self, host: &Host, now: Time) -> bool {
        self.is_past_bound(&host.config.upstream, now)
    }

    fn is_past_bound(&self, config: &UpstreamConfig, now: Time) -> bool {
        let bound = u64::from(config.max_staleness_seconds) * 1_000_000;
        // A clock that was set back must not make an old copy young.
        let is_old = || self.0.lock().last_sync.is_none_or(|at| at.0.abs_diff(now.0) > bound);
        !config.is_on() || (bound > 0 && is_old())
    }

    pub(super) fn note_sync(&self, url: String, at: Time, signals: &Signals) {
        let mut progress = self.0.lock();
        progress.last_sync = Some(at);
        let recovered = progress.outage.end().then(|| url.clone());
        progress.synced_url = Some(url);
        if let Some(url) = recovered {
            // Sent under the lock, so that syslog has failures and recoveries in their order.
            signals.send(Signal::new("upstream_recovered").with("url", url));
            drop(progress);
            log!("following the site again");
        }
    }

    pub(super) fn note_error(&self, config: &UpstreamConfig, error: &str, signals: &Signals) {
        self.note_failure(config, signals, |_| Some(error.into()));
    }

    /// Speaks for a follower that cannot: one that hangs, or that sleeps through a long interval.
    pub(super) fn watch(&self, config: &UpstreamConfig, signals: &Signals) {
        let limit = config.timeout() * TIMEOUTS_PER_POLL;
        self.note_failure(config, signals, |progress| match progress.outage.error() {
            Some(error) => Some(error.into()),
            None => progress.polling_since.filter(|since| since.elapsed() > limit).map(|_| {
                format!(
                    "reading the site has taken more than {} s; if this lasts, look for a hung \
                     disk or mount, or raise upstream.timeout_seconds",
                    limit.as_secs()
                )
            }),
        });
    }

    fn note_failure(
        &self,
        config: &UpstreamConfig,
        signals: &Signals,
        find_error: impl FnOnce(&Progress) -> Option<String>,
    ) {
        let is_stale = self.is_past_bound(config, Time::now());
        let mut progress = self.0.lock();
        let Some(error) = find_error(&progress) else { return };
        if progress.outage.fail(&error, is_stale, Instant::now()) {
            signals.send(
                Signal::new("upstream_failed")
                    .with_some("url", shown_url(config))
                    .with_some("last_sync", progress.last_sync)
                    .with("stale", is_stale)
                    .with("error", &error),
            );
            drop(progress);
            log!("cannot follow the site, so the last copy stays: {error}");
        }
    }

    pub(super) fn note_warnings(&self, warnings: &[String]) {
        let before = std::mem::replace(&mut self.0.lock().warnings, warnings.to_vec());
        for warning in warnings.iter().filter(|warning| !before.contains(warning)) {
            log!("{warning}");
        }
    }
}

/// Without its password.
fn shown_url(config: &UpstreamConfig) -> Option<String> {
    Some(config.url().ok()??.to_string())
}
