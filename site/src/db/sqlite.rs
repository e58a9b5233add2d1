use rusqlite::{OpenFlags, params_from_iter, types};

use super::{Access, DatabaseUrl, Driver, Rows, Timeouts, Value, value};
use crate::Error;

struct Sqlite(rusqlite::Connection);

pub(super) fn open(
    url: &DatabaseUrl,
    access: Access,
    timeouts: Timeouts,
) -> Result<Box<dyn Driver>, String> {
    // SQLite says only "unable to open database file"; the system says why. This opens no
    // descriptor, because closing one would drop the process's locks on the file.
    std::fs::metadata(&url.database).map_err(|error| error.to_string())?;
    let flags = match access {
        Access::ReadOnly => OpenFlags::SQLITE_OPEN_READ_ONLY,
        Access::ReadWrite => OpenFlags::SQLITE_OPEN_READ_WRITE,
    };
    let connect = || {
        let flags = flags | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = rusqlite::Connection::open_with_flags(&url.database, flags)?;
        connection.busy_timeout(timeouts.read)?;
        // Otherwise a quoted name that is no column is read as a string.
        connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
        connection.execute_batch("PRAGMA trusted_schema = OFF")?;
        connection.query_row("SELECT count(*) FROM sqlite_master", [], |_| Ok(()))?;
        Ok(connection)
    };
    connect().map(|c| Box::new(Sqlite(c)) as _).map_err(|error: rusqlite::Error| error.to_string())
}

impl Driver for Sqlite {
    fn begin_snapshot(&mut self) -> Result<(), Error> {
        self.batch("BEGIN")
    }

    fn batch(&mut self, sql: &str) -> Result<(), Error> {
        self.0.execute_batch(sql).map_err(failed)
    }

    fn query(&mut self, sql: &str, params: &[Value], each: Rows) -> Result<(), Error> {
        let mut statement = self.0.prepare_cached(sql).map_err(failed)?;
        let width = statement.column_count();
        let mut rows =
            statement.query(params_from_iter(params.iter().map(bind))).map_err(failed)?;
        let mut cells = Vec::with_capacity(width);
        while let Some(row) = rows.next().map_err(failed)? {
            cells.clear();
            for column in 0..width {
                cells.push(match row.get_ref(column).map_err(failed)? {
                    types::ValueRef::Null => Value::Null,
                    types::ValueRef::Integer(number) => Value::Int(number),
                    types::ValueRef::Real(number) => Value::Text(number.to_string()),
                    types::ValueRef::Text(bytes) | types::ValueRef::Blob(bytes) => {
                        value::utf8(bytes)
                    }
                });
            }
            each(&cells)?;
        }
        Ok(())
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64, Error> {
        let changed = self.0.execute(sql, params_from_iter(params.iter().map(bind)));
        changed.map(|count| count as u64).map_err(failed)
    }
}

fn bind(value: &Value) -> types::Value {
    match value {
        Value::Null | Value::Garbled => types::Value::Null,
        Value::Bool(flag) => (*flag).into(),
        Value::Int(number) => (*number).into(),
        Value::Text(text) => text.clone().into(),
        Value::Time(time) => value::naive(*time).into(),
    }
}

fn failed(error: rusqlite::Error) -> Error {
    Error::Query(error.to_string())
}
