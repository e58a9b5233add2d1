//! What the source said at the last import, and how a set of IDs follows it.

use std::collections::HashMap;

use rusqlite::Connection;
use rusqlite::types::Type;

use crate::error::Result;
use crate::store::{Row, Sql, params};

#[derive(PartialEq)]
pub struct SeenUser {
    pub user_id: i64,
    pub key: Option<String>,
    pub joined_second: Option<i64>,
    /// From [`super::incoming::digests`].
    pub fields: Vec<u8>,
    pub groups: Vec<i64>,
    pub permissions: Vec<i64>,
    /// Their fingerprints.
    pub ssh_keys: Vec<String>,
}

impl SeenUser {
    pub fn find(db: &Connection, username: &str) -> Result<Option<Self>> {
        let sql = "SELECT user_id, source_key, joined_second, fields, groups, permissions, ssh_keys
            FROM imported_users WHERE username = ?";
        db.one(sql, [username], |row| {
            Ok(Self {
                user_id: row.get(0)?,
                key: row.get(1)?,
                joined_second: row.get(2)?,
                fields: row.get(3)?,
                groups: read_ids(row, 4)?,
                permissions: read_ids(row, 5)?,
                ssh_keys: read_ids(row, 6)?,
            })
        })
    }

    pub fn save(&self, db: &Connection, username: &str) -> Result<()> {
        let sql = "REPLACE INTO imported_users (username, user_id, source_key, joined_second, fields, groups, permissions, ssh_keys)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?)";
        let Self { user_id, key, joined_second, fields, groups, permissions, ssh_keys } = self;
        db.run(
            sql,
            params![
                username,
                user_id,
                key,
                joined_second,
                fields,
                json(groups),
                json(permissions),
                json(ssh_keys)
            ],
        )
        .map(drop)
    }

    /// False for another site's user of this name, and for someone who registered it once it was
    /// free. A dump with natural primary keys has no keys to compare.
    pub fn is_same_person(&self, other: &Self) -> bool {
        let keys_agree = self.key.is_none() || other.key.is_none() || self.key == other.key;
        keys_agree && self.joined_second == other.joined_second
    }
}

/// Finds users of earlier imports by their key on the site, since their name there can change.
#[derive(Default)]
pub struct FormerNames(Option<HashMap<Identity, (String, i64)>>);

type Identity = (String, Option<i64>);

impl FormerNames {
    /// The first call reads the history, so it must come before this import adds anybody.
    pub fn of(&mut self, db: &Connection, user: &SeenUser) -> Result<Option<String>> {
        if self.0.is_none() {
            let sql = "SELECT source_key, joined_second, username, user_id FROM imported_users
                WHERE source_key IS NOT NULL";
            let entry = |row: &Row| Ok(((row.get(0)?, row.get(1)?), (row.get(2)?, row.get(3)?)));
            self.0 = Some(db.all(sql, [], entry)?.into_iter().collect());
        }
        let identity = user.key.clone().map(|key| (key, user.joined_second));
        let Some((name, id)) = identity.and_then(|identity| self.0.as_ref()?.get(&identity)) else {
            return Ok(None);
        };
        // With no date, the key may as well be another site's. Then only a closed account counts.
        let is_open = || db.exists("SELECT 1 FROM users WHERE id = ? AND is_active", [id]);
        Ok((user.joined_second.is_some() || !is_open()?).then(|| name.clone()))
    }
}

pub struct SeenGroup {
    pub group_id: i64,
    pub permissions: Vec<i64>,
}

impl SeenGroup {
    pub fn find(db: &Connection, name: &str) -> Result<Option<Self>> {
        db.one("SELECT group_id, permissions FROM imported_groups WHERE name = ?", [name], |row| {
            Ok(Self { group_id: row.get(0)?, permissions: read_ids(row, 1)? })
        })
    }

    pub fn save(&self, db: &Connection, name: &str) -> Result<()> {
        let sql = "REPLACE INTO imported_groups (name, group_id, permissions) VALUES (?, ?, ?)";
        db.run(sql, params![name, self.group_id, json(&self.permissions)]).map(drop)
    }
}

fn json<T: Clone + Into<serde_json::Value>>(ids: &[T]) -> String {
    serde_json::Value::from(ids).to_string()
}

fn read_ids<T: serde::de::DeserializeOwned>(row: &Row, column: usize) -> rusqlite::Result<Vec<T>> {
    serde_json::from_str(&row.get::<String>(column)?).map_err(|error| {
        rusqlite::Error::FromSqlConversionFailure(column, Type::Text, error.into())
    })
}

/// The IDs to add (true) and to remove (false), so that `here` follows the source's move from
/// `before` to `now`. All three are sorted.
fn follow(here: &[i64], before: &[i64], now: &[i64]) -> Vec<(i64, bool)> {
    let has = |ids: &[i64], id| ids.binary_search(id).is_ok();
    let added = now.iter().filter(|id| !has(before, id) && !has(here, id)).map(|&id| (id, true));
    let removed = before.iter().filter(|id| !has(now, id) && has(here, id)).map(|&id| (id, false));
    added.chain(removed).collect()
}

/// As [`follow`], for the grants or memberships that `sql` lists for `owner`, each with whether it
/// ends. One that the source newly has becomes a lasting one. With no `before`, the source wins.
pub fn follow_stored(
    db: &Connection,
    sql: &str,
    owner: i64,
    before: Option<&[i64]>,
    now: &[i64],
) -> Result<Vec<(i64, bool)>> {
    let stored: Vec<(i64, bool)> = db.all(sql, [owner], |row| row.try_into())?;
    let is_there = |&&(id, ends): &&(i64, bool)| !ends || now.binary_search(&id).is_err();
    let here: Vec<_> = stored.iter().filter(is_there).map(|(id, _)| *id).collect();
    Ok(follow(&here, before.unwrap_or(&here), now))
}

#[cfg(test)]
mod tests {
    use super::follow;

    #[test]
    fn only_the_sources_own_changes_are_followed() {
        // The host removed 1 and added 5. The source removed 2 and added 4.
        assert_eq!(follow(&[2, 3, 5], &[1, 2, 3], &[1, 3, 4]), [(4, true), (2, false)]);
        assert_eq!(follow(&[2, 5], &[1, 2], &[1, 2]), []);
    }
}
