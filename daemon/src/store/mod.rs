//! SQLite, the only truth on a host, and the snapshot that follows from it.
//!
//! Reads never wait for a writer. A write returns once it is durable and visible through NSS.

pub mod backup;
pub mod bindings;
pub mod clashes;
pub mod credentials;
pub mod failures;
pub mod groups;
mod migrate;
pub mod naming;
pub mod owners;
pub mod permissions;
mod publish;
mod restore;
pub mod sessions;
mod sql;
pub mod subjects;
pub mod users;

use std::cell::OnceCell;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags, TransactionBehavior};
use tokio::task::block_in_place;

use crate::config::Config;
use crate::error::{Error, Result};
use crate::host_files::HostFiles;
use crate::local::LocalAccounts;
use crate::rules::handover::Mentions;
use crate::time::Time;
use publish::Publisher;
pub use sql::Sql;

const DATABASE: &str = "djauth.sqlite3";
const SNAPSHOT: &str = "accounts.snapshot";
const SCRATCH_PREFIX: &str = "scratch-";
const LOCK_WAIT: Duration = Duration::from_secs(2);
const IDLE_READERS: usize = 8;

/// What the accounts must fit into: the config and the host's own accounts, at one moment.
#[derive(Clone)]
pub struct Host {
    pub config: Arc<Config>,
    pub local: Arc<LocalAccounts>,
    pub files: Arc<HostFiles>,
}

impl Host {
    pub fn rights(&self) -> crate::rules::host_rights::HostRights<'_> {
        crate::rules::host_rights::HostRights::new(&self.config, &self.local)
    }
}

/// A write transaction. Whatever SQL runs on it, the snapshot follows.
pub struct Tx<'a> {
    db: &'a Connection,
    pub host: &'a Host,
    pub now: Time,
    mentions: OnceCell<Arc<Mentions>>,
}

impl Tx<'_> {
    /// The names in the host's own files. They are read when a transaction first asks.
    pub fn mentions(&self) -> &Mentions {
        self.mentions.get_or_init(|| self.host.files.read())
    }
}

impl Deref for Tx<'_> {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.db
    }
}

struct Writer {
    db: Connection,
    publisher: Publisher,
}

pub struct Store {
    dir: PathBuf,
    writer: tokio::sync::Mutex<Writer>,
    readers: Mutex<Vec<Connection>>,
    /// Why the last write failed, until one works.
    trouble: Mutex<Option<String>>,
    written: AtomicBool,
}

impl Store {
    /// Opens or makes the database in `dir`, and brings it to this version's format.
    pub fn open(dir: &Path) -> Result<Self> {
        remove_scratch_files(dir);
        let path = dir.join(DATABASE);
        let in_file = |error: Error| Error::Unavailable(format!("{}: {error}", path.display()));
        let mut db = connect(&path).map_err(in_file)?;
        migrate::run(&mut db).map_err(in_file)?;
        db.pragma_update(None, "journal_mode", "WAL")?;
        let publisher = Publisher::attach(&db, dir.join(SNAPSHOT))?;
        let writer = tokio::sync::Mutex::new(Writer { db, publisher });
        Ok(Self {
            dir: dir.into(),
            writer,
            readers: Mutex::default(),
            trouble: Mutex::default(),
            written: false.into(),
        })
    }

    /// A consistent view, on the calling thread. For look-ups by key, which take microseconds.
    pub fn read<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let idle = self.readers.lock().pop();
        let db = match idle {
            Some(db) => db,
            None => self.reader()?,
        };
        db.run("BEGIN", [])?;
        let result = work(&db);
        db.run("COMMIT", [])?;
        let mut readers = self.readers.lock();
        if readers.len() < IDLE_READERS {
            readers.push(db);
        }
        result
    }

    /// As [`Self::read`], for work that grows with the data. Other calls go on meanwhile.
    pub fn scan<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        block_in_place(|| self.read(work))
    }

    /// A read-only connection of the caller's own, for a view that outlives an `await`.
    pub fn reader(&self) -> Result<Connection> {
        let db = connect(&self.dir.join(DATABASE))?;
        db.pragma_update(None, "query_only", true)?;
        Ok(db)
    }

    /// Runs `work` in one transaction. `host` is asked once it is this write's turn.
    pub async fn write<T>(
        &self,
        host: impl FnOnce() -> Result<Host>,
        work: impl FnOnce(&Tx) -> Result<T>,
    ) -> Result<T> {
        let Writer { db, publisher } = &mut *self.writer.lock().await;
        block_in_place(|| {
            let host = host()?;
            let tx = self.watch(db.transaction_with_behavior(TransactionBehavior::Immediate))?;
            // Before the work too, since the config may be new and the work may be a rename.
            self.watch(bindings::refresh(&tx, &host.config, &host.local))?;
            let value =
                work(&Tx { db: &tx, host: &host, now: Time::now(), mentions: OnceCell::new() })?;
            self.watch(bindings::refresh(&tx, &host.config, &host.local))?;
            // The snapshot is written before the commit, so that a full disk undoes the change
            // instead of hiding it from NSS.
            let prepared = self.watch(publisher.prepare(&tx, &host))?;
            self.watch(tx.commit())?;
            self.watch(publisher.publish(prepared, host))?;
            *self.trouble.lock() = None;
            self.written.store(true, Ordering::Relaxed);
            Ok(value)
        })
    }

    /// A write that touches nothing NSS shows, such as the bookkeeping of a login.
    pub async fn write_aside<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let Writer { db, .. } = &mut *self.writer.lock().await;
        block_in_place(|| {
            let tx = self.watch(db.transaction_with_behavior(TransactionBehavior::Immediate))?;
            let value = work(&tx)?;
            self.watch(tx.commit())?;
            Ok(value)
        })
    }

    /// Whether a write with no change in it would mend the snapshot, or show that the disk is back.
    pub fn needs_write(&self, host: &Host) -> bool {
        let Ok(writer) = self.writer.try_lock() else { return false };
        self.trouble().is_some() || !writer.publisher.is_current(host)
    }

    /// Makes the next write build the snapshot from the database alone.
    pub async fn distrust_snapshot(&self) {
        self.writer.lock().await.publisher.forget();
    }

    /// Compares the published snapshot with the database. Says how they differ, if they do.
    pub async fn audit_snapshot(&self) -> Result<Option<String>> {
        let Writer { db, publisher } = &*self.writer.lock().await;
        block_in_place(|| publisher.audit(db))
    }

    /// Moves the write-ahead log into the database's file, and empties it: a dropped hash lives on
    /// in the log. False if another connection was in the way.
    pub fn empty_log(&self) -> Result<bool> {
        let db = self.reader()?;
        // Waiting for readers would hold up the writer.
        db.busy_timeout(Duration::ZERO)?;
        Ok(db.count("PRAGMA wal_checkpoint(TRUNCATE)", [])? == 0)
    }

    /// Whether there was a write since this was last asked.
    pub fn has_written(&self) -> bool {
        self.written.swap(false, Ordering::Relaxed)
    }

    pub fn trouble(&self) -> Option<String> {
        self.trouble.lock().clone()
    }

    /// A private file beside the database. It goes when dropped, or at the next start.
    pub fn scratch_file(&self) -> Result<tempfile::NamedTempFile> {
        (tempfile::Builder::new().prefix(SCRATCH_PREFIX).tempfile_in(&self.dir))
            .map_err(Error::while_trying(format!("make a file in {}", self.dir.display())))
    }

    fn watch<T>(&self, result: Result<T, impl Into<Error>>) -> Result<T> {
        result.map_err(Into::into).inspect_err(|error| {
            let text = error.to_string();
            if self.trouble.lock().replace(text.clone()).as_ref() != Some(&text) {
                crate::log!("{text}");
            }
        })
    }
}

/// The database in `dir`, if there is one, for a process that runs beside the daemon.
pub fn open_read_only(dir: &Path) -> Result<Option<Connection>> {
    let path = dir.join(DATABASE);
    let open = || Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_ONLY);
    Ok(path.exists().then(open).transpose()?)
}

fn connect(path: &Path) -> Result<Connection> {
    let db = Connection::open(path)?;
    db.busy_timeout(LOCK_WAIT)?;
    db.set_prepared_statement_cache_capacity(64);
    // Closing would delete the log and its index, which a start on a full disk cannot make again.
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    // secure_delete: a hash that was replaced or removed does not stay in the file's free pages.
    db.execute_batch(
        "PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;
         PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = 4194304;",
    )?;
    Ok(db)
}

fn remove_scratch_files(dir: &Path) {
    for entry in std::fs::read_dir(dir).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(SCRATCH_PREFIX) {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}
