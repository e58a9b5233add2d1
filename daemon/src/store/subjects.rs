//! Gathers a user's groups and grants for the rules.

use std::collections::HashMap;

use djauth_core::bindings::Bindings;
use djauth_core::model::{Grant, Group, Subject, User};
use djauth_core::names::PermName;
use rusqlite::Connection;

use super::values::params;
use super::{Sql, bindings, groups, permissions};
use crate::error::Result;

/// With every grant.
pub fn load(db: &Connection, user: User) -> Result<Subject> {
    let groups = groups::of_user(db, user.id)?;
    let mut grants = Vec::new();
    let own = (permissions::Grantee::User(user.id), None);
    let shared =
        groups.iter().map(|group| (permissions::Grantee::Group(group.id), Some(&group.name)));
    for (grantee, group) in [own].into_iter().chain(shared) {
        let granted = permissions::granted_to(db, grantee)?.into_iter();
        grants.extend(granted.map(|(permission, obj)| Grant {
            perm: permission.perm(),
            obj,
            group: group.cloned(),
        }));
    }
    assemble(db, user, groups, grants)
}

pub fn without_grants(db: &Connection, user: User) -> Result<Subject> {
    let groups = groups::of_user(db, user.id)?;
    assemble(db, user, groups, Vec::new())
}

fn assemble(
    db: &Connection,
    user: User,
    groups: Vec<Group>,
    grants: Vec<Grant>,
) -> Result<Subject> {
    Ok(Subject { bound: bindings::of_user(db, user.uid, &groups)?, user, groups, grants })
}

/// With the grants of `perms` only, so that the cost of a question does not grow with the others.
pub fn load_for(db: &Connection, user: User, perms: &[impl AsRef<str>]) -> Result<Subject> {
    let groups = groups::of_user(db, user.id)?;
    let grants = grants_of(db, &user, &groups, perms)?;
    assemble(db, user, groups, grants)
}

/// As [`load_for`], for a yes or no that no name in the config bears on: all grants count as own.
pub fn without_groups(db: &Connection, user: User, perms: &[String]) -> Result<Subject> {
    Ok(Subject { grants: grants_of(db, &user, &[], perms)?, user, ..Subject::default() })
}

fn grants_of(
    db: &Connection,
    user: &User,
    groups: &[Group],
    perms: &[impl AsRef<str>],
) -> Result<Vec<Grant>> {
    // CROSS JOIN fixes the order: from the user outwards, never over all holders.
    let sql = "WITH wanted (id) AS NOT MATERIALIZED (
            SELECT p.id FROM permissions p CROSS JOIN content_types c ON c.id = content_type_id
            WHERE codename = ?3 AND app_label = ?2)
        SELECT nullif(obj, ''), NULL FROM wanted
            CROSS JOIN user_grants ON user_id = ?1 AND permission_id = id
        UNION ALL
        SELECT nullif(obj, ''), m.group_id FROM wanted CROSS JOIN user_groups m ON user_id = ?1
            CROSS JOIN group_grants g ON g.group_id = m.group_id AND permission_id = id";
    let mut grants = Vec::new();
    for perm in perms.iter().map(AsRef::as_ref) {
        let Ok(perm) = PermName::parse(perm) else { continue };
        grants.extend(db.all(sql, params![user.id, perm.app_label(), perm.codename()], |row| {
            let group_id: Option<i64> = row.get(1)?;
            let group = groups
                .iter()
                .find(|group| Some(group.id) == group_id)
                .map(|group| group.name.clone());
            Ok(Grant { perm: perm.clone(), obj: row.get(0)?, group })
        })?);
    }
    Ok(grants)
}

/// As [`load_for`], for many users: the groups and the grants are read once.
pub struct Loader {
    groups: HashMap<i64, (Group, Vec<Grant>)>,
    own_grants: HashMap<i64, Vec<Grant>>,
    bindings: Bindings,
}

impl Loader {
    pub fn new(db: &Connection, perms: &[&PermName]) -> Result<Self> {
        let mut groups: HashMap<_, _> =
            groups::list(db)?.into_iter().map(|group| (group.id, (group, Vec::new()))).collect();
        let mut own_grants = HashMap::<_, Vec<_>>::new();
        for &perm in perms {
            for permission in permissions::find(db, perm, None)? {
                let rows =
                    |sql| db.all(sql, [permission.id], |row| Ok((row.get::<i64>(0)?, row.get(1)?)));
                for (id, obj) in rows(
                    "SELECT user_id, nullif(obj, '') FROM user_grants WHERE permission_id = ?",
                )? {
                    own_grants.entry(id).or_default().push(Grant {
                        perm: perm.clone(),
                        obj,
                        group: None,
                    });
                }
                for (id, obj) in rows(
                    "SELECT group_id, nullif(obj, '') FROM group_grants WHERE permission_id = ?",
                )? {
                    if let Some((group, grants)) = groups.get_mut(&id) {
                        grants.push(Grant {
                            perm: perm.clone(),
                            obj,
                            group: Some(group.name.clone()),
                        });
                    }
                }
            }
        }
        Ok(Self { groups, own_grants, bindings: bindings::load(db)? })
    }

    pub fn groups(&self) -> impl Iterator<Item = &Group> {
        self.groups.values().map(|(group, _)| group)
    }

    pub fn load(&self, db: &Connection, user: User) -> Result<Subject> {
        let mut grants = self.own_grants.get(&user.id).cloned().unwrap_or_default();
        let ids =
            db.all("SELECT group_id FROM user_groups WHERE user_id = ?", [user.id], |row| {
                row.get::<i64>(0)
            })?;
        let mut groups = Vec::with_capacity(ids.len());
        for (group, shared) in ids.iter().filter_map(|id| self.groups.get(id)) {
            groups.push(group.clone());
            grants.extend_from_slice(shared);
        }
        Ok(Subject { bound: self.bindings.of_user(user.uid, &groups), user, groups, grants })
    }
}
