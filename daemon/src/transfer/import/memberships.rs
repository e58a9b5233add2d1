//! New users' memberships. Stored many to a statement, they cost SQLite a third as much.

use rusqlite::{Connection, params_from_iter};

use crate::error::Result;
use crate::store::{Sql, groups};

const ROWS: usize = 400;

/// Pairs of a user's and a group's ID that wait to be stored.
#[derive(Default)]
pub struct Memberships(Vec<[i64; 2]>);

impl Memberships {
    pub fn add(&mut self, db: &Connection, user: i64, group: i64) -> Result<()> {
        self.0.push([user, group]);
        if self.0.len() == ROWS {
            let rows = ["(?, ?)"; ROWS].join(",");
            let sql = format!("INSERT INTO user_groups (user_id, group_id) VALUES {rows}");
            db.run(&sql, params_from_iter(self.0.drain(..).flatten()))?;
        }
        Ok(())
    }

    pub fn finish(self, db: &Connection) -> Result<()> {
        self.0
            .into_iter()
            .try_for_each(|[user, group]| groups::set_membership(db, user, group, true))
    }
}
