//! Lets a management call name a user or a group by its Unix name, which is the one that `id` and
//! `ls` show. A Django name always wins, so that a call that worked before means the same.

use djauth_core::names::unix_name;
use rusqlite::Connection;
use tokio::task::block_in_place;

use super::Call;
use crate::error::Result;
use crate::store::Sql;

const USERNAME: &str = "SELECT username FROM users WHERE unix_key = ?2 AND unix_name = ?1
    AND NOT EXISTS (SELECT 1 FROM users WHERE username = ?1)";
const GROUP_NAME: &str = "SELECT name FROM groups WHERE unix_key = ?2 AND unix_name = ?1
    AND NOT EXISTS (SELECT 1 FROM groups WHERE name = ?1)";

/// A parameter that holds names.
pub trait Names {
    fn names(&mut self) -> &mut [String];
}

impl Names for String {
    fn names(&mut self) -> &mut [String] {
        std::slice::from_mut(self)
    }
}

impl Names for Vec<String> {
    fn names(&mut self) -> &mut [String] {
        self
    }
}

impl<T: Names> Names for Option<T> {
    fn names(&mut self) -> &mut [String] {
        self.as_mut().map_or(&mut [], T::names)
    }
}

pub fn user(call: &Call, parameter: &mut impl Names) -> Result<()> {
    replace(call, USERNAME, parameter.names())
}

pub fn group(call: &Call, parameter: &mut impl Names) -> Result<()> {
    replace(call, GROUP_NAME, parameter.names())
}

fn replace(call: &Call, sql: &str, names: &mut [String]) -> Result<()> {
    let count = names.len();
    let replace_all = |db: &Connection| {
        for name in names {
            if let Some(found) = db.one(sql, [&*name, &unix_name::key(name)], |row| row.get(0))? {
                *name = found;
            }
        }
        Ok(())
    };
    match count {
        0 => Ok(()),
        1..=100 => call.daemon.store.read(replace_all),
        _ => block_in_place(|| call.daemon.store.read(replace_all)),
    }
}
