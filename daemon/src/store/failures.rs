//! The copy of the lockout ledger that survives a restart.

use rusqlite::{Connection, params};

use super::Sql;
use crate::error::Result;
use crate::rules::lockout::{CAPACITY, Failures, Key, Ledger, is_masked};

pub fn load(db: &Connection) -> Result<Ledger> {
    let sql = "SELECT username, source, count, last_at FROM failures ORDER BY last_at DESC LIMIT ?";
    let rows = db.all(sql, [CAPACITY as u32], |row| {
        Ok((
            Key { username: row.get(0)?, source: row.get(1)? },
            Failures { count: row.get(2)?, last_at: row.get(3)? },
        ))
    })?;
    Ok(Ledger(rows.into_iter().collect()))
}

pub fn set(db: &Connection, key: &Key, failures: Option<Failures>) -> Result<()> {
    let Key { username, source } = key;
    match failures.filter(|_| !is_masked(username)) {
        Some(Failures { count, last_at }) => db.run(
            "REPLACE INTO failures (username, source, count, last_at) VALUES (?, ?, ?, ?)",
            params![username, source, count, last_at],
        ),
        None => {
            db.run("DELETE FROM failures WHERE username = ? AND source = ?", [username, source])
        }
    }
    .map(drop)
}
