//! The `groups` table and memberships.

use djauth_core::model::Group;
use djauth_core::names::UnixName;
use rusqlite::Connection;

use super::Sql;
use super::values::{Row, params};
use crate::error::{Error, Result};

macro_rules! select_groups {
    ($rest:literal) => {
        concat!("SELECT id, name, unix_name, gid, site_key FROM groups ", $rest)
    };
}

fn from_row(row: &Row) -> rusqlite::Result<Group> {
    Ok(Group {
        id: row.get(0)?,
        name: row.get(1)?,
        unix_name: row.get(2)?,
        gid: row.get(3)?,
        site_key: row.get(4)?,
    })
}

pub fn find(db: &Connection, name: &str) -> Result<Option<Group>> {
    db.one(select_groups!("WHERE name = ?"), [name], from_row)
}

pub fn get(db: &Connection, name: &str) -> Result<Group> {
    find(db, name)?.ok_or_else(|| Error::NoGroup(name.into()))
}

pub fn list(db: &Connection) -> Result<Vec<Group>> {
    db.all(select_groups!("ORDER BY name"), [], from_row)
}

pub fn of_user(db: &Connection, user_id: i64) -> Result<Vec<Group>> {
    let mut groups = db.all(
        select_groups!("JOIN user_groups ON group_id = id WHERE user_id = ?"),
        [user_id],
        from_row,
    )?;
    groups.sort_unstable_by(|one, other| one.name.cmp(&other.name));
    Ok(groups)
}

pub fn members(db: &Connection, group_id: i64) -> Result<Vec<String>> {
    let sql =
        "SELECT username FROM user_groups JOIN users ON id = user_id WHERE group_id = ? ORDER BY 1";
    db.all(sql, [group_id], |row| row.get(0))
}

pub fn member_count(db: &Connection, group_id: i64) -> Result<u32> {
    db.count("SELECT count(*) FROM user_groups WHERE group_id = ?", [group_id])
}

pub fn ensure_name_is_free(db: &Connection, name: &str) -> Result<()> {
    match find(db, name)? {
        Some(_) => Err(Error::AlreadyExists(format!("there is already a group {name:?}"))),
        None => Ok(()),
    }
}

/// Stores a new group, which has its ID from [`super::naming`], and sets `group.id`.
pub fn insert(db: &Connection, group: &mut Group) -> Result<()> {
    write(
        db,
        "INSERT INTO groups (name, unix_name, unix_key, site_key, gid) VALUES (?, ?, ?, ?, ?)",
        group,
    )?;
    group.id = db.last_insert_rowid();
    Ok(())
}

pub fn save(db: &Connection, group: &Group) -> Result<()> {
    write(
        db,
        "UPDATE groups SET name = ?, unix_name = ?, unix_key = ?, site_key = ? WHERE gid = ?",
        group,
    )
}

fn write(db: &Connection, sql: &str, group: &Group) -> Result<()> {
    let key = group.unix_name.as_ref().map(UnixName::key);
    db.run(sql, params![group.name, group.unix_name, key, group.site_key, group.gid]).map(drop)
}

pub fn delete(db: &Connection, id: i64) -> Result<()> {
    db.run("DELETE FROM groups WHERE id = ?", [id]).map(drop)
}

pub fn set_membership(db: &Connection, user_id: i64, group_id: i64, is_member: bool) -> Result<()> {
    let sql = if is_member {
        "INSERT INTO user_groups (user_id, group_id) VALUES (?, ?) ON CONFLICT DO NOTHING"
    } else {
        "DELETE FROM user_groups WHERE user_id = ? AND group_id = ?"
    };
    db.run(sql, [user_id, group_id]).map(drop)
}
