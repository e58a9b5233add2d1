//! Content types, permissions, and who was granted them.

use djauth_client::api::permissions::{ContentType, Holder};
use djauth_core::fix;
use djauth_core::model::Permission;
use djauth_core::names::PermName;
use rusqlite::Connection;

use super::Sql;
use super::values::{Row, params};
use crate::error::{Error, Result};

macro_rules! select_permissions {
    ($columns:literal, $rest:literal) => {
        concat!(
            "SELECT p.id, app_label, model, codename, p.name",
            $columns,
            " FROM permissions p JOIN content_types c ON c.id = content_type_id ",
            $rest,
            " ORDER BY app_label || '.' || codename, model"
        )
    };
}

fn from_row(row: &Row) -> rusqlite::Result<Permission> {
    Ok(Permission {
        id: row.get(0)?,
        app_label: row.get(1)?,
        model: row.get(2)?,
        codename: row.get(3)?,
        name: row.get(4)?,
    })
}

/// The permissions named `perm`: several, if models of one app share the codename.
pub fn find(db: &Connection, perm: &str, model: Option<&str>) -> Result<Vec<Permission>> {
    let Some((app_label, codename)) = perm.split_once('.') else { return Ok(Vec::new()) };
    let sql = select_permissions!(
        "",
        "WHERE app_label = ?1 AND codename = ?2 AND (?3 IS NULL OR model = ?3)"
    );
    db.all(sql, params![app_label, codename, model], from_row)
}

/// As [`find`], but a name that matches nothing is an error: it is more likely a typo than a wish.
pub fn get(db: &Connection, perm: &str, model: Option<&str>) -> Result<Vec<Permission>> {
    PermName::parse(perm)?;
    let found = find(db, perm, model)?;
    if found.is_empty() {
        let on = model.map(|model| format!(" on the model {model:?}")).unwrap_or_default();
        let fix = fix::command("perm add", perm, "");
        return Err(Error::NotFound(format!(
            "there is no permission {perm:?}{on}; to make it: {fix}"
        )));
    }
    Ok(found)
}

pub fn get_one(db: &Connection, perm: &str, model: Option<&str>) -> Result<Permission> {
    <[Permission; 1]>::try_from(get(db, perm, model)?).map(|[only]| only).map_err(|several| {
        let models: Vec<_> = several.iter().map(|permission| &permission.model).collect();
        Error::Invalid(format!("{perm:?} exists on the models {models:?}: name one with --model"))
    })
}

pub fn list(db: &Connection, app_label: Option<&str>) -> Result<Vec<Permission>> {
    db.all(select_permissions!("", "WHERE ?1 IS NULL OR app_label = ?1"), [app_label], from_row)
}

pub fn content_types(db: &Connection) -> Result<Vec<ContentType>> {
    db.all("SELECT id, app_label, model FROM content_types ORDER BY 2, 3", [], |row| {
        Ok(ContentType { id: row.get(0)?, app_label: row.get(1)?, model: row.get(2)? })
    })
}

/// Stores a new permission, and its content type if that is new too. Sets `permission.id`.
pub fn insert(db: &Connection, permission: &mut Permission) -> Result<()> {
    let Permission { app_label, model, codename, name, .. } = &*permission;
    db.run(
        "INSERT INTO content_types (app_label, model) VALUES (?, ?) ON CONFLICT DO NOTHING",
        [app_label, model],
    )?;
    let sql = "INSERT INTO permissions (content_type_id, codename, name)
        SELECT id, ?, ? FROM content_types WHERE app_label = ? AND model = ?";
    db.run(sql, [codename, name, app_label, model])?;
    permission.id = db.last_insert_rowid();
    Ok(())
}

pub fn save(db: &Connection, permission: &Permission) -> Result<()> {
    let values = params![permission.codename, permission.name, permission.id];
    db.run("UPDATE permissions SET codename = ?, name = ? WHERE id = ?", values).map(drop)
}

pub fn delete(db: &Connection, id: i64) -> Result<()> {
    db.run("DELETE FROM permissions WHERE id = ?", [id]).map(drop)
}

/// A user or a group, by ID.
#[derive(Clone, Copy)]
pub enum Grantee {
    User(i64),
    Group(i64),
}

/// What was granted to the grantee itself, each with its object.
pub fn granted_to(db: &Connection, grantee: Grantee) -> Result<Vec<(Permission, Option<String>)>> {
    let (sql, id) = match grantee {
        Grantee::User(id) => (
            select_permissions!(
                ", nullif(obj, '')",
                "JOIN user_grants ON permission_id = p.id WHERE user_id = ?"
            ),
            id,
        ),
        Grantee::Group(id) => (
            select_permissions!(
                ", nullif(obj, '')",
                "JOIN group_grants ON permission_id = p.id WHERE group_id = ?"
            ),
            id,
        ),
    };
    db.all(sql, [id], |row| Ok((from_row(row)?, row.get(5)?)))
}

pub fn set_grant(
    db: &Connection,
    grantee: Grantee,
    permission_id: i64,
    obj: Option<&str>,
    granted: bool,
) -> Result<()> {
    let (sql, id) = match (grantee, granted) {
        (Grantee::User(id), true) => (
            "INSERT INTO user_grants (user_id, permission_id, obj) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
            id,
        ),
        (Grantee::Group(id), true) => (
            "INSERT INTO group_grants (group_id, permission_id, obj) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
            id,
        ),
        (Grantee::User(id), false) => {
            ("DELETE FROM user_grants WHERE user_id = ? AND permission_id = ? AND obj = ?", id)
        }
        (Grantee::Group(id), false) => {
            ("DELETE FROM group_grants WHERE group_id = ? AND permission_id = ? AND obj = ?", id)
        }
    };
    db.run(sql, params![id, permission_id, obj.unwrap_or_default()]).map(drop)
}

pub fn holders(db: &Connection, permission_id: i64) -> Result<Vec<Holder>> {
    let sql = "SELECT NULL, name, nullif(obj, '') FROM group_grants JOIN groups ON id = group_id WHERE permission_id = ?1
        UNION ALL
        SELECT username, NULL, nullif(obj, '') FROM user_grants JOIN users ON id = user_id WHERE permission_id = ?1
        ORDER BY 1, 2, 3";
    db.all(sql, [permission_id], |row| {
        Ok(Holder { username: row.get(0)?, group: row.get(1)?, obj: row.get(2)? })
    })
}

/// Whether a record that follows a Django site was granted the permission.
pub fn has_followed_holder(db: &Connection, permission_id: i64) -> Result<bool> {
    let sql = "SELECT 1 FROM user_grants JOIN users ON id = user_id WHERE permission_id = ?1 AND site_key IS NOT NULL
        UNION ALL
        SELECT 1 FROM group_grants JOIN groups ON id = group_id WHERE permission_id = ?1 AND site_key IS NOT NULL";
    db.exists(sql, [permission_id])
}

/// The names of the users who were granted any of `permissions` on `obj`, themselves or through a group.
pub fn usernames_with(
    db: &Connection,
    permissions: &[Permission],
    obj: Option<&str>,
    is_active: Option<bool>,
    include_superusers: bool,
) -> Result<Vec<String>> {
    let ids = serde_json::Value::from_iter(permissions.iter().map(|permission| permission.id));
    let sql = "WITH wanted (id) AS (SELECT value FROM json_each(?1))
        SELECT username FROM users
        WHERE (?3 IS NULL OR is_active = ?3) AND ((?4 AND is_superuser) OR id IN (
            SELECT user_id FROM user_grants WHERE permission_id IN wanted AND nullif(obj, '') IS ?2
            UNION ALL
            SELECT user_id FROM group_grants JOIN user_groups USING (group_id)
            WHERE permission_id IN wanted AND nullif(obj, '') IS ?2))
        ORDER BY 1";
    db.all(sql, params![ids.to_string(), obj, is_active, include_superusers], |row| row.get(0))
}
