//! The loop that polls the site. It has a thread of its own, since the database drivers block.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;

use super::apply::{self, Obstacle};
use super::source::{Mark, Replay, Source};
use super::state::{self, State};
use super::view::View;
use crate::config::Config;
use crate::daemon::Daemon;
use crate::error::{Error, Result};
use crate::local::LocalAccounts;
use crate::time::Time;

/// How often the site is read although it reports no change, and with nothing remembered.
const THOROUGH: Duration = Duration::from_secs(60);
/// After errors the pause doubles up to this many poll intervals.
const LONGEST_BACKOFF: u32 = 10;
const RELOAD_CHECK: Duration = Duration::from_millis(500);

/// Returns when `config` is no longer the daemon's.
pub fn follow(daemon: &Daemon, config: &Arc<Config>, runtime: Handle) {
    let mut follower = Follower {
        daemon,
        config,
        runtime,
        source: None,
        replay: Replay::default(),
        applied: None,
        thorough_at: Instant::now(),
        hasher: RandomState::new(),
        // The last run may have ended between dropping a hash and scrubbing it.
        must_scrub: true,
    };
    let mut intervals = 1;
    while Arc::ptr_eq(config, &daemon.config()) {
        let started = Instant::now();
        daemon.upstream.0.lock().polling_since = Some(started);
        intervals = match follower.poll() {
            Ok(Poll::Useful) => 1,
            // Without the app's feed every poll of a busy site is a read. This halves their cost.
            Ok(Poll::ReadInVain) => 2,
            Err(error) => {
                daemon.upstream.note_error(&config.upstream, &error.to_string(), &daemon.signals);
                (intervals * 2).min(LONGEST_BACKOFF)
            }
        };
        follower.scrub();
        daemon.upstream.0.lock().polling_since = None;
        // However slow a read is, the database gets a rest after it.
        let interval = config.upstream.poll_interval() * intervals;
        let next = (started + interval).max(Instant::now() + interval / 2);
        while Instant::now() < next && Arc::ptr_eq(config, &daemon.config()) {
            std::thread::sleep(next.saturating_duration_since(Instant::now()).min(RELOAD_CHECK));
        }
    }
}

enum Poll {
    Useful,
    ReadInVain,
}

struct Follower<'a> {
    daemon: &'a Daemon,
    config: &'a Arc<Config>,
    runtime: Handle,
    /// The connection, and how the site stood before it was last read.
    source: Option<(Source<'a>, Option<Mark>)>,
    replay: Replay,
    applied: Option<Applied>,
    thorough_at: Instant,
    hasher: RandomState,
    must_scrub: bool,
}

/// The last view that was stored, and what on the host the outcome depended on.
struct Applied {
    digest: u64,
    changed_at: Time,
    local: Arc<LocalAccounts>,
    obstacles: Vec<Obstacle>,
}

impl Follower<'_> {
    fn poll(&mut self) -> Result<Poll> {
        let started = Time::now();
        let state = self.daemon.store.read(state::load)?;
        self.notice_changes_here(state.as_ref())?;
        let url = self.config.upstream.url()?.map(|url| url.to_string()).unwrap_or_default();
        self.replay.floor =
            state.as_ref().filter(|state| state.url == url).and_then(|s| s.log_position);

        // Taken out, so that any error drops the connection.
        let (mut source, last_mark) = match self.source.take() {
            Some(connected) => connected,
            None => (Source::open(self.config, &mut self.replay)?, None),
        };
        let mark = source.mark(&mut self.replay)?;
        let thorough = self.thorough_at.elapsed() >= THOROUGH;
        let mut outcome = Poll::Useful;
        if thorough || mark.is_none() || mark != last_mark || self.applied.is_none() {
            if thorough {
                source.forget();
                self.thorough_at = Instant::now();
            }
            let followed = self.daemon.store.read(apply::followed_keys)?;
            let (view, standing) = source.read(&followed, &mut self.replay)?;
            // A replica that has stopped says nothing of the site as it is now.
            let synced_at = match &standing.delay {
                None => started,
                Some(why) => (self.daemon.upstream.0.lock().last_sync)
                    .ok_or_else(|| Error::Unavailable(why.clone()))?,
            };
            let new = State {
                changed_at: started,
                synced_at,
                landmarks: view.landmarks.clone(),
                url: url.clone(),
                log_position: standing.position,
            };
            let before = self.digest();
            if !self.store(&view, state, new, thorough)? {
                self.source = Some((source, None));
                return Ok(outcome);
            }
            if let Some(why) = standing.delay {
                return Err(Error::Unavailable(why));
            }
            if self.digest() == before {
                outcome = Poll::ReadInVain;
            }
        }
        self.source = Some((source, mark));
        self.daemon.upstream.note_sync(url, started, &self.daemon.signals);
        Ok(outcome)
    }

    fn digest(&self) -> Option<u64> {
        self.applied.as_ref().map(|applied| applied.digest)
    }

    /// An unchanged site must be applied again after a restore, or once a name here comes or goes.
    fn notice_changes_here(&mut self, state: Option<&State>) -> Result<()> {
        let Some(applied) = &self.applied else { return Ok(()) };
        if state.map(|state| state.changed_at) != Some(applied.changed_at) {
            self.daemon.upstream.0.lock().last_sync = state.map(|state| state.synced_at);
            self.applied = None;
        } else if !Arc::ptr_eq(&applied.local, &self.daemon.host().local)
            || self.daemon.store.read(|db| Obstacle::any_is_gone(db, &applied.obstacles))?
        {
            self.applied = None;
        }
        Ok(())
    }

    /// False if the host changed while the site was read, so that the view may be out of date.
    fn store(
        &mut self,
        view: &View,
        old: Option<State>,
        new: State,
        thorough: bool,
    ) -> Result<bool> {
        let Self { daemon, config, .. } = *self;
        let digest = self.hasher.hash_one(view);
        let changed_at = old.as_ref().map(|state| state.changed_at);
        let is_undisturbed = |db: &rusqlite::Connection| -> Result<bool> {
            Ok(state::load(db)?.map(|state| state.changed_at) == changed_at)
        };
        if let Some(applied) = self.applied.as_ref().filter(|applied| applied.digest == digest) {
            // Only the time of the sync is new. A restart may lose a minute of that.
            return self.runtime.block_on(async {
                let new = State { changed_at: applied.changed_at, ..new };
                let save =
                    |db: &_| if is_undisturbed(db)? { state::save(db, &new) } else { Ok(()) };
                if thorough {
                    // The store reports its own trouble, and the copy is current all the same.
                    let _ = daemon.store.write_aside(save).await;
                }
                Ok(true)
            });
        }
        self.applied = None;
        let written = self.runtime.block_on(daemon.write(|tx| {
            if !Arc::ptr_eq(&tx.host.config, config) || !is_undisturbed(tx)? {
                return Ok(None);
            }
            let report = apply::apply(tx, view, &old.map(|old| old.landmarks).unwrap_or_default())?;
            state::save(tx, &new)?;
            daemon.upstream.note_warnings(&report.warnings());
            Ok(Some((report, tx.host.local.clone())))
        }))?;
        let Some((report, local)) = written else { return Ok(false) };
        report.announce(&daemon.signals);
        for (old, new) in &report.renames {
            daemon.move_failures(old, new);
        }
        for username in &report.new_passwords {
            daemon.clear_password_failures(username);
        }
        self.must_scrub |= report.dropped_a_hash;
        let obstacles = report.obstacles;
        self.applied = Some(Applied { digest, changed_at: new.changed_at, local, obstacles });
        Ok(true)
    }

    fn scrub(&mut self) {
        self.must_scrub = self.must_scrub && !self.daemon.store.empty_log().unwrap_or(false);
    }
}
