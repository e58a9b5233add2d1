//! The site's database, through the connection and the schema discovery that import uses.

mod app;
mod keys;
mod layout;
mod namesakes;
mod read;
mod standby;

use std::collections::HashSet;
use std::os::unix::fs::MetadataExt;

use djauth_site::Error;
use djauth_site::db::{Access, Connection, Engine, Value};
pub use layout::Layout;
use namesakes::Namesakes;
pub use read::ways_in;

use super::view::View;
use crate::config::Config;

type Result<T> = std::result::Result<T, Error>;

/// Stays the same only while the site has not changed.
#[derive(PartialEq)]
pub struct Mark(Vec<Value>);

/// One connection, and what was learnt through it. Drop it after any error.
pub struct Source<'a> {
    config: &'a Config,
    connection: Connection,
    /// Which file an SQLite database was when it was opened.
    file: Option<(u64, u64)>,
    layout: Option<Layout>,
    namesakes: Namesakes,
}

impl<'a> Source<'a> {
    /// `floor` is the position in PostgreSQL's log that a standby must have reached.
    pub fn open(config: &'a Config, floor: Option<i64>) -> Result<Self> {
        let file = sqlite_file(config);
        let mut connection = config.upstream.connect(Access::ReadOnly)?;
        if let Err(unfit) = standby::check(&mut connection, floor) {
            // A later host in the URL may be the primary.
            connection = config.upstream.connect(Access::ReadWrite).map_err(|_| unfit)?;
        }
        Ok(Self { config, connection, file, layout: None, namesakes: Namesakes::default() })
    }

    /// Makes the next read find out everything afresh.
    pub fn forget(&mut self) {
        self.layout = None;
        self.namesakes = Namesakes::default();
    }

    /// One cheap query. None if the engine cannot tell, so that only a read shows a change.
    pub fn mark(&mut self, floor: Option<i64>) -> Result<Option<Mark>> {
        match self.connection.engine() {
            Engine::Postgres => {
                let layout = Layout::cached(&mut self.layout, &mut self.connection, self.config)?;
                // Transactions commit in any order, so the newest row of the feed is not enough.
                // Without a feed, any write to the server counts.
                let mark = if layout.has_feed {
                    "(SELECT concat_ws(' ', count(*), sum(id), max(id)) FROM djauth_change)"
                } else {
                    "txid_current_snapshot()::text"
                };
                let sql = format!("SELECT pg_is_in_recovery(), {mark}");
                let row = self.connection.rows(&sql, &[])?.concat();
                if row.first() == Some(&Value::Bool(true)) {
                    standby::check(&mut self.connection, floor)?;
                }
                Ok(Some(Mark(row)))
            }
            Engine::Sqlite if sqlite_file(self.config) != self.file => {
                *self = Self::open(self.config, floor)?;
                Ok(None)
            }
            Engine::Sqlite => {
                Ok(Some(Mark(self.connection.rows("PRAGMA data_version", &[])?.concat())))
            }
            Engine::Mysql => Ok(None),
        }
    }

    /// The site as of one moment, and PostgreSQL's log position then. `followed` are the keys of
    /// the users whom the host has.
    pub fn read(
        &mut self,
        followed: &HashSet<String>,
        floor: Option<i64>,
    ) -> Result<(View, Option<i64>)> {
        let Self { config, connection, layout, namesakes, .. } = self;
        connection.snapshot(|connection| {
            if connection.engine() == Engine::Postgres {
                // Rows that a policy hides would look deleted; with this it is an error instead.
                // A host that vanishes in the middle must not block the site's migrations.
                let limit = config.upstream.timeout().as_millis();
                connection.batch(&format!(
                    "SET LOCAL row_security = off; SET LOCAL jit = off;
                     SET LOCAL max_parallel_workers_per_gather = 0;
                     SET LOCAL lock_timeout = {limit};
                     SET LOCAL idle_in_transaction_session_timeout = {limit}"
                ))?;
            }
            let position = standby::check(connection, floor)?;
            if let Some(known) = layout
                && known.migrations != known.read_migrations(connection)?
            {
                *layout = None;
            }
            let layout = Layout::cached(layout, connection, config)?;
            Ok((read::view(connection, layout, config, followed, namesakes)?, position))
        })
    }
}

fn sqlite_file(config: &Config) -> Option<(u64, u64)> {
    let url = config.upstream.url().ok()?.filter(|url| url.engine() == Engine::Sqlite)?;
    std::fs::metadata(url.to_string()).ok().map(|file| (file.dev(), file.ino()))
}

impl From<Error> for crate::error::Error {
    fn from(error: Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}
