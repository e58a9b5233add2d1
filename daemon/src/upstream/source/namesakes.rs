//! Finds the people outside a view who want the same Unix name as somebody in it.
//!
//! Only those count who hold something on the site: a group, a permission, or superuser status.
//! Just signing up as "Ada" keeps no name from "ada".

use std::collections::{BTreeSet, HashSet};

use djauth_site::Key;
use djauth_site::db::{Connection, Engine, Value};

use super::super::view::{Rival, View};
use super::keys::{self, AMONG};
use super::{Layout, Result};

/// Without the app's index a search reads the whole user table, so each name is searched for once
/// until the next thorough read. Those who were found are read afresh every time.
#[derive(Default)]
pub struct Namesakes {
    searched: HashSet<String>,
    found: BTreeSet<Key>,
}

impl Namesakes {
    pub fn read(&mut self, db: &mut Connection, layout: &Layout, view: &mut View) -> Result<()> {
        let schema = &layout.schema;
        let View { users, rivals, .. } = view;
        let add = |row: &[Value]| {
            let key = schema.key(&row[0])?;
            if let (Ok(username), Ok(true)) = (row[1].text(), row[2].bool())
                && !users.contains_key(&key)
            {
                rivals.insert(key, Rival { number: None, username: username.into() });
            }
            Ok(())
        };
        if layout.is_narrow {
            return db.query("SELECT pk, username, holds_anything FROM djauth_names()", &[], add);
        }
        if layout.has_feed {
            *self = Self::default();
        }
        let new = users.iter().filter(|(_, user)| self.searched.insert(user.username.clone()));
        let new: Vec<_> = new.map(|(key, _)| schema.key_value(key)).collect();
        keys::query(db, &search(db.engine(), layout), new, |row| {
            self.found.insert(schema.key(&row[0])?);
            Ok(())
        })?;
        let outside = self.found.iter().filter(|key| !users.contains_key(key));
        keys::query(
            db,
            &details(db.engine(), layout),
            outside.map(|key| schema.key_value(key)),
            add,
        )
    }
}

fn username(engine: Engine, layout: &Layout, alias: &str) -> String {
    let text = if engine == Engine::Mysql { "char" } else { "text" };
    format!("CAST({} AS {text})", layout.schema.field(alias, "username"))
}

/// The keys of all who share a name, ignoring case, with the users of the given keys.
fn search(engine: Engine, layout: &Layout) -> String {
    let table = layout.schema.users();
    let (key, name) = (layout.schema.field("u", "pk"), username(engine, layout, "u"));
    let wanted = format!("FROM {table} u WHERE {key} {AMONG}");
    match engine {
        Engine::Postgres => {
            // The expression of the app's index, and far cheaper than lower() in most locales.
            let bucket = format!(
                "CASE WHEN octet_length({name}) = length({name})
                 THEN lower({name} COLLATE \"C\") ELSE length({name})::text END"
            );
            format!(
                "WITH wanted AS (SELECT {bucket} AS bucket, lower({name}) AS name {wanted})
                 SELECT {key} FROM (SELECT * FROM {table} u WHERE {bucket} {} OFFSET 0) u
                 WHERE lower({name}) IN (SELECT name FROM wanted)",
                if layout.has_feed {
                    "= ANY (ARRAY(SELECT bucket FROM wanted))"
                } else {
                    "IN (SELECT bucket FROM wanted)"
                }
            )
        }
        Engine::Mysql => format!(
            "SELECT {key} FROM {table} u
             JOIN (SELECT DISTINCT lower({name}) AS name {wanted}) w ON w.name = lower({name})"
        ),
        // SQLite folds only ASCII, so every other name counts as a possible match.
        Engine::Sqlite => format!(
            "SELECT {key} FROM {table} u
             WHERE lower({name}) IN (SELECT lower({name}) {wanted}) OR {name} GLOB '*[^ -~]*'"
        ),
    }
}

/// The columns of the app's `djauth_names()`, for the given keys.
fn details(engine: Engine, layout: &Layout) -> String {
    let schema = &layout.schema;
    let key = schema.field("u", "pk");
    let links = [&schema.groups, &schema.permissions].into_iter().flatten();
    let holds: String = (links.map(|link| (link.rows(), "owner")))
        .chain(layout.has_app.then(|| ("djauth_hostgrant".into(), "user_id")))
        .map(|(table, user)| format!(" OR EXISTS (SELECT 1 FROM {table} l WHERE l.{user} = {key})"))
        .collect();
    format!(
        "SELECT {key}, {}, {}{holds} FROM {} u WHERE {key} {AMONG}",
        username(engine, layout, "u"),
        schema.field("u", "is_superuser"),
        schema.users(),
    )
}
