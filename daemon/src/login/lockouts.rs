//! The ledger of failures. Memory decides, so lockout holds even while nothing can be written.

use parking_lot::Mutex;

use crate::config::Lockout;
use crate::daemon::Daemon;
use crate::rules::lockout::{Failures, Key, Ledger};
use crate::time::Time;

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

    pub fn forget_old_failures(&self) {
        let old = self.lockouts.0.lock().forget_old(&self.config().lockout, Time::now());
        if !old.is_empty() {
            self.bookkeeping.note(|entries| entries.failures.extend(old));
        }
    }
}
