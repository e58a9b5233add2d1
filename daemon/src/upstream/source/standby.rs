//! Keeps a host from going back in time, or standing still unawares, on a PostgreSQL standby.

use djauth_site::Error;
use djauth_site::db::{Connection, Engine};

use super::Result;

const PRIMARY: &str = "SELECT CASE WHEN NOT pg_is_in_recovery()
    THEN (pg_current_wal_lsn() - '0/0')::bigint END";

// An ordinary role sees a running receiver's row, but not its status.
const STANDBY: &str =
    "SELECT (pg_last_wal_replay_lsn() - '0/0')::bigint, pg_is_wal_replay_paused(),
    EXISTS (SELECT FROM pg_stat_wal_receiver WHERE coalesce(status, 'streaming') = 'streaming')";

/// The server's position in its log. A primary is always right, even one that has lost changes.
pub fn check(connection: &mut Connection, floor: Option<i64>) -> Result<Option<i64>> {
    if connection.engine() != Engine::Postgres {
        return Ok(None);
    }
    if let Some(Ok(position)) = connection.rows(PRIMARY, &[])?.concat().first().map(|v| v.int()) {
        return Ok(Some(position));
    }
    let mut position = None;
    connection.query(STANDBY, &[], |row| {
        position = Some(row[0].int()?);
        let why = if position < floor {
            "is behind what this host has already read"
        } else if row[1].bool()? {
            "has paused its replay"
        } else if !row[2].bool()? {
            "is cut off from its primary"
        } else {
            return Ok(());
        };
        Err(Error::Data(format!("the server is a standby that {why}")))
    })?;
    Ok(position)
}
