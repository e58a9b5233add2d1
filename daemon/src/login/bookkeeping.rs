//! What a login leaves in the database. It is written behind the login and in batches, so that a
//! full disk or a locked database keeps nobody out.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use djauth_shared::Secret;
use parking_lot::Mutex;
use rusqlite::Connection;
use tokio::sync::{Notify, watch};

use super::Lockouts;
use crate::daemon::Daemon;
use crate::error::Result;
use crate::rules::lockout::{CAPACITY, Key};
use crate::store::{credentials, failures, users};
use crate::time::Time;

/// How long a login waits for its entries before it goes on without them.
const PATIENCE: Duration = Duration::from_millis(250);
const RETRY: Duration = Duration::from_secs(1);

/// By user ID, but for the failures.
#[derive(Default)]
pub struct Entries {
    pub last_logins: HashMap<i64, Time>,
    /// The hash that was checked, and the one to replace it.
    pub upgrades: HashMap<i64, (Secret, Secret)>,
    pub used_steps: HashMap<i64, i64>,
    /// The keys whose count in the ledger is not the stored one.
    pub failures: HashSet<Key>,
}

impl Entries {
    fn write(&self, db: &Connection, lockouts: &Lockouts) -> Result<()> {
        self.last_logins.iter().try_for_each(|(&id, &at)| users::set_last_login(db, id, at))?;
        for (&id, (old, new)) in &self.upgrades {
            users::upgrade_hash(db, id, old.expose(), new.expose())?;
        }
        self.used_steps.iter().try_for_each(|(&id, &step)| credentials::use_step(db, id, step))?;
        self.failures.iter().try_for_each(|key| failures::set(db, key, lockouts.get(key)))
    }

    fn put_back(&mut self, older: Self, lockouts: &Lockouts) {
        let newer = std::mem::replace(self, older);
        self.last_logins.extend(newer.last_logins);
        self.upgrades.extend(newer.upgrades);
        self.used_steps.extend(newer.used_steps);
        self.failures.extend(newer.failures);
        if self.failures.len() > 2 * CAPACITY {
            // A flood during a long fault. Rows that are left behind run out by themselves.
            self.failures.retain(|key| lockouts.get(key).is_some());
        }
    }
}

#[derive(Default)]
pub struct Bookkeeping {
    /// With the number of notes ever made.
    pending: Mutex<(Entries, u64)>,
    wake: Notify,
    written: watch::Sender<u64>,
}

impl Bookkeeping {
    pub fn note(&self, add: impl FnOnce(&mut Entries)) {
        let (entries, count) = &mut *self.pending.lock();
        add(entries);
        *count += 1;
        self.wake.notify_one();
    }

    /// Notes, and gives the write a moment, so that ordinarily the next call sees it.
    pub async fn record(&self, add: impl FnOnce(&mut Entries)) {
        self.note(add);
        let _ = tokio::time::timeout(PATIENCE, self.settled()).await;
    }

    /// Returns once all that was noted so far is stored.
    pub async fn settled(&self) {
        let count = self.pending.lock().1;
        let _ = self.written.subscribe().wait_for(|&written| written >= count).await;
    }
}

pub async fn keep_books(daemon: Arc<Daemon>) {
    let books = &daemon.bookkeeping;
    loop {
        books.wake.notified().await;
        let (entries, count) = {
            let (entries, count) = &mut *books.pending.lock();
            (std::mem::take(entries), *count)
        };
        if daemon.store.write_aside(|db| entries.write(db, &daemon.lockouts)).await.is_ok() {
            books.written.send_replace(count);
        } else {
            books.note(|pending| pending.put_back(entries, &daemon.lockouts));
            tokio::time::sleep(RETRY).await;
        }
    }
}
