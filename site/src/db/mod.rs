//! A blocking connection to a Django site's database: SQLite, PostgreSQL or MySQL/MariaDB.
//!
//! Statements are written once for all engines: `?` stands for a parameter, and [`quote`] makes an
//! identifier. Call from an ordinary thread (or `spawn_blocking`), never from async code.

mod columns;
mod mysql;
mod postgres;
mod read;
mod schema;
mod sqlite;
mod tls;
mod url;
mod value;

use std::time::Duration;

pub use read::read;
pub use schema::{KeyKind, Link, Schema};
pub use sqlite::SqliteFiles;
pub use url::{DatabaseUrl, Engine};
pub use value::Value;

use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// On PostgreSQL only [`Connection::snapshot`] enforces it: a setting for the whole session
    /// would leak to the site through a connection pooler.
    ReadOnly,
    /// Among several PostgreSQL hosts, this picks one that accepts writes.
    ReadWrite,
}

#[derive(Clone, Copy, Debug)]
pub struct Timeouts {
    /// For each host, TLS and authentication included. `connect_timeout` in the URL overrides it.
    pub connect: Duration,
    /// The longest silence while waiting for a row or a lock.
    pub read: Duration,
}

impl Default for Timeouts {
    fn default() -> Self {
        Self { connect: Duration::from_secs(10), read: Duration::from_secs(60) }
    }
}

/// Takes each row of a result; an error ends the query.
type Rows<'a> = &'a mut dyn FnMut(&[Value]) -> Result<(), Error>;

trait Driver: Send {
    fn begin_snapshot(&mut self) -> Result<(), Error>;
    fn batch(&mut self, sql: &str) -> Result<(), Error>;
    fn query(&mut self, sql: &str, params: &[Value], each: Rows) -> Result<(), Error>;
    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64, Error>;
}

/// After an [`Error::Query`], drop the connection and open another.
pub struct Connection {
    engine: Engine,
    driver: Box<dyn Driver>,
}

impl Connection {
    /// Connects to the first of the URL's hosts that answers.
    pub fn open(url: &DatabaseUrl, access: Access, timeouts: Timeouts) -> Result<Self, Error> {
        let timeouts =
            Timeouts { connect: url.connect_timeout.unwrap_or(timeouts.connect), ..timeouts };
        let driver = match url.engine() {
            Engine::Sqlite => sqlite::open(url, access, timeouts),
            Engine::Postgres => postgres::open(url, access, timeouts),
            Engine::Mysql => first_host(url, |host| mysql::open(url, host, access, timeouts)),
        };
        match driver {
            Ok(driver) => Ok(Self { engine: url.engine(), driver }),
            Err(reason) => Err(Error::Connect { url: url.to_string(), reason }),
        }
    }

    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// Runs `read` in a read-only transaction, in which every query sees the same moment.
    pub fn snapshot<T, E: From<Error>>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        self.driver.begin_snapshot()?;
        let result = read(self);
        let ended = self.driver.batch("ROLLBACK");
        let value = result?;
        ended?;
        Ok(value)
    }

    /// Streams the rows of a query to `each`.
    pub fn query(
        &mut self,
        sql: &str,
        params: &[Value],
        mut each: impl FnMut(&[Value]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.driver.query(sql, params, &mut each)
    }

    /// Collects the rows of a small query.
    pub fn rows(&mut self, sql: &str, params: &[Value]) -> Result<Vec<Vec<Value>>, Error> {
        let mut rows = Vec::new();
        self.query(sql, params, |row| {
            rows.push(row.to_vec());
            Ok(())
        })?;
        Ok(rows)
    }

    /// Runs one statement and returns the number of rows that it changed.
    pub fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64, Error> {
        self.driver.execute(sql, params)
    }

    /// Runs a statement that has no parameters and no result, such as `SET`.
    pub fn batch(&mut self, sql: &str) -> Result<(), Error> {
        self.driver.batch(sql)
    }
}

/// Quotes a table or column name for any of the engines.
pub fn quote(identifier: &str) -> String {
    format!("\"{}\"", identifier.replace('"', "\"\""))
}

fn first_host(
    url: &DatabaseUrl,
    open: impl Fn(&url::Host) -> Result<Box<dyn Driver>, String>,
) -> Result<Box<dyn Driver>, String> {
    let mut reasons = Vec::new();
    for host in &url.hosts {
        match open(host) {
            Ok(driver) => return Ok(driver),
            Err(reason) if url.hosts.len() == 1 => reasons.push(reason),
            Err(reason) => reasons.push(format!("{host}: {reason}")),
        }
    }
    let mut reason = reasons.join("; ");
    let about_tls = ["tls", "ssl"].iter().any(|word| reason.to_lowercase().contains(word));
    if about_tls && url.ssl_mode.is_none() {
        reason.push_str(
            " (a remote server's certificate is verified: add sslrootcert=FILE to the URL, \
             or sslmode=disable on a network that you trust)",
        );
    }
    Err(reason)
}
