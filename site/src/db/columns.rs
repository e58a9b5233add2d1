//! Asks each engine for its tables and columns.

use std::collections::BTreeMap;

use super::{Connection, Engine};
use crate::Error;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Column {
    pub name: String,
    /// In lower case, with its length: `char(32)`.
    pub sql_type: String,
    pub primary: bool,
    /// Unique by itself.
    pub unique: bool,
}

pub(super) type Tables = BTreeMap<String, Vec<Column>>;

// Virtual tables are left out: reading their columns needs the extension that made them.
const SQLITE: &str = "
    SELECT t.name, c.name, c.type, c.pk = 1, EXISTS (
        SELECT 1 FROM pragma_index_list(t.name) i WHERE i.\"unique\"
        AND (SELECT group_concat(name) FROM pragma_index_info(i.name)) = c.name)
    FROM sqlite_master t, pragma_table_info(t.name) c
    WHERE t.type = 'table' AND t.rootpage > 0 ORDER BY t.name, c.cid";

const POSTGRES: &str = "
    SELECT t.relname, c.attname, format_type(c.atttypid, c.atttypmod),
        coalesce(bool_or(i.indisprimary), false), coalesce(bool_or(i.indisunique), false)
    FROM pg_class t
    JOIN pg_namespace n ON n.oid = t.relnamespace AND n.nspname <> 'pg_catalog'
    JOIN pg_attribute c ON c.attrelid = t.oid AND c.attnum > 0 AND NOT c.attisdropped
    LEFT JOIN pg_index i ON i.indrelid = t.oid AND i.indnatts = 1 AND i.indkey[0] = c.attnum
    WHERE t.relkind IN ('r', 'p', 'v', 'm', 'f') AND pg_table_is_visible(t.oid)
    GROUP BY t.relname, c.attnum, c.attname, c.atttypid, c.atttypmod ORDER BY t.relname, c.attnum";

const MYSQL: &str = "
    SELECT table_name, column_name, column_type, column_key = 'PRI', column_key IN ('PRI', 'UNI')
    FROM information_schema.columns WHERE table_schema = database()
    ORDER BY table_name, ordinal_position";

pub(super) fn list(connection: &mut Connection) -> Result<Tables, Error> {
    let sql = match connection.engine() {
        Engine::Sqlite => SQLITE,
        Engine::Postgres => POSTGRES,
        Engine::Mysql => MYSQL,
    };
    let mut tables = Tables::new();
    connection.query(sql, &[], |row| {
        tables.entry(row[0].text()?.to_owned()).or_default().push(Column {
            name: row[1].text()?.to_owned(),
            sql_type: row[2].text()?.to_ascii_lowercase(),
            primary: row[3].bool()?,
            unique: row[4].bool()?,
        });
        Ok(())
    })?;
    Ok(tables)
}
