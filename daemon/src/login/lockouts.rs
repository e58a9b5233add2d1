//! The ledger of failures. Memory decides, so lockout holds even while nothing can be written.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use parking_lot::Mutex;

use super::ANY_SOURCE;
use crate::config::Lockout;
use crate::daemon::Daemon;
use crate::rules::fix;
use crate::rules::lockout::{Failures, Key, Ledger, MASKED_NAME};
use crate::time::Time;

/// A stand-in for a name that may be a password. It keeps the failures of two names apart, so that
/// an unknown name is still locked out as a known one is.
pub fn mask_name(name: &str) -> String {
    static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    format!("{MASKED_NAME}{:016x}", KEY.hash_one(name))
}

pub struct Lockouts(Mutex<Ledger>);

impl Lockouts {
    pub fn new(ledger: Ledger) -> Self {
        Self(Mutex::new(ledger))
    }

    pub fn get(&self, key: &Key) -> Option<Failures> {
        self.0.lock().0.get(key).copied()
    }

    pub fn locked_until(&self, config: &Lockout, key: &Key) -> Option<Time> {
        self.0.lock().locked_until(config, key, Time::now())
    }

    /// The failures that still count, in order.
    pub fn list(&self, config: &Lockout, wanted: impl Fn(&Key) -> bool) -> Vec<(Key, Failures)> {
        let (ledger, now) = (self.0.lock(), Time::now());
        let keys = ledger.0.keys().filter(|key| wanted(key));
        let mut found: Vec<_> =
            keys.filter_map(|key| Some((key.clone(), ledger.current(config, key, now)?))).collect();
        found.sort_unstable_by(|one, other| one.0.cmp(&other.0));
        found
    }
}

impl Daemon {
    /// Counts one failure, and returns the new count.
    pub(super) fn count_failure(&self, config: &Lockout, key: &Key) -> Failures {
        let (failures, evicted) = self.lockouts.0.lock().fail(config, key, Time::now());
        let changed = evicted.into_iter().chain([key.clone()]);
        self.bookkeeping.note(|entries| entries.failures.extend(changed));
        failures
    }

    /// Says whether there were any.
    pub fn clear_failures(&self, key: &Key) -> bool {
        let cleared = self.lockouts.0.lock().0.remove(key).is_some();
        if cleared {
            self.bookkeeping.note(|entries| entries.failures.extend([key.clone()]));
        }
        cleared
    }

    /// After somebody else has set the user's password, which the failures were guesses at. Says
    /// which lockouts that has lifted, and which it has not.
    pub fn clear_password_failures(&self, username: &str) -> Vec<String> {
        let config = &self.config().lockout;
        let mut notes = Vec::new();
        let found = self.lockouts.list(config, |key| key.username == username);
        for (key, failures) in &found {
            let is_for_codes = key.source == ANY_SOURCE;
            if !is_for_codes {
                self.clear_failures(key);
            }
            notes.extend(failures.locked_until(config).map(|until| {
                if is_for_codes {
                    let fix = fix::command("lockout clear", username, "");
                    format!(
                        "{username} is still locked out until {until} for wrong verification codes; \
                         to lift that lockout: {fix}"
                    )
                } else {
                    format!("{username} was locked out from {}; that lockout is lifted", key.source)
                }
            }));
        }
        notes
    }

    /// Failures are counted by name, and a rename must not start the count afresh.
    pub fn move_failures(&self, old_username: &str, new_username: &str) {
        let moved = self.lockouts.0.lock().rename(old_username, new_username);
        if !moved.is_empty() {
            self.bookkeeping.note(|entries| entries.failures.extend(moved));
        }
    }

    pub fn forget_old_failures(&self) {
        let old = {
            let mut ledger = self.lockouts.0.lock();
            let now = Time::now();
            [ledger.correct_future(now), ledger.forget_old(&self.config().lockout, now)].concat()
        };
        if !old.is_empty() {
            self.bookkeeping.note(|entries| entries.failures.extend(old));
        }
    }
}
