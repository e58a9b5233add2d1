//! Hands out Unix names, IDs and homes. An ID or a home is never handed out twice.

use std::os::unix::fs::MetadataExt;

use rusqlite::{Connection, params};

use super::{Sql, Tx};
use crate::error::{Error, Result};
use crate::local::LocalAccounts;
use crate::model::{Group, User};
use crate::rules::{fields, unix_name};

/// Whether a name may be taken that once was another account's, or is one in another directory.
/// There may be rules for that name, in sudoers for one, so only an administrator's say allows it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Retired {
    Allow,
    Refuse,
}

/// Why `name` cannot be the Unix name of the user or group whose gid is `own_gid`.
pub fn obstacle(
    db: &Connection,
    local: &LocalAccounts,
    name: &str,
    own_gid: u32,
    retired: Retired,
) -> Result<Option<&'static str>> {
    if let Some(flaw) = unix_name::flaw(name) {
        return Ok(Some(flaw));
    }
    let key = unix_name::key(name);
    let taken = "SELECT 1 FROM users WHERE unix_key = ?1 AND gid != ?2
        UNION ALL SELECT 1 FROM groups WHERE unix_key = ?1 AND gid != ?2";
    Ok(if local.keys.contains(&key) {
        Some("clashes with a local user or group")
    } else if db.exists(taken, params![key, own_gid])? {
        Some("clashes with the Unix name of another user or group")
    } else if retired == Retired::Refuse && is_retired(db, name)? {
        Some("once belonged to another account")
    } else if retired == Retired::Refuse && is_known_to_nss(name) {
        Some("belongs to another directory")
    } else {
        None
    })
}

fn is_known_to_nss(name: &str) -> bool {
    use nix::unistd::{Group, User};
    matches!(User::from_name(name), Ok(Some(_))) || matches!(Group::from_name(name), Ok(Some(_)))
}

impl Tx<'_> {
    pub fn uid_is_free(&self, uid: u32) -> Result<bool> {
        let is_local = self.host.local.users.contains_key(&uid);
        Ok(!is_local && !uid_was_used(self, uid)?)
    }

    pub fn gid_is_free(&self, gid: u32) -> Result<bool> {
        Ok(!self.host.local.gids.contains(&gid) && !gid_was_used(self, gid)?)
    }

    /// A number for a new user and their private group: `wanted`, or else the next.
    pub fn new_uid(&self, wanted: Option<u32>) -> Result<u32> {
        let first = self.host.config.accounts.first_uid;
        self.new_id("uid", first, wanted, |id| Ok(self.uid_is_free(id)? && self.gid_is_free(id)?))
    }

    pub fn new_gid(&self, wanted: Option<u32>) -> Result<u32> {
        self.new_id("gid", self.host.config.accounts.first_gid, wanted, |id| self.gid_is_free(id))
    }

    fn new_id(
        &self,
        kind: &str,
        first: u32,
        wanted: Option<u32>,
        is_free: impl Fn(u32) -> Result<bool>,
    ) -> Result<u32> {
        if let Some(id) = wanted {
            fields::check_id(kind, id)?;
            let taken = || {
                Error::AlreadyExists(format!(
                    "{kind}: {id} is or was in use, and IDs are never reused"
                ))
            };
            return is_free(id)?.then_some(id).ok_or_else(taken);
        }
        let mut id = self
            .one("SELECT next FROM id_counters WHERE first = ?", [first], |row| row.get(0))?
            .unwrap_or(first);
        loop {
            fields::check_id(kind, id).map_err(|error| {
                Error::Unavailable(format!(
                    "no ID is left ({error}): set another accounts.first_{kind} in the config"
                ))
            })?;
            if is_free(id)? {
                self.run("REPLACE INTO id_counters (first, next) VALUES (?, ?)", [first, id + 1])?;
                return Ok(id);
            }
            id += 1;
        }
    }

    /// Gives the user their username as Unix name if that is safe, and otherwise none.
    pub fn name_user(&self, user: &mut User, retired: Retired) -> Result<()> {
        let is_safe =
            obstacle(self, &self.host.local, &user.username, user.gid, retired)?.is_none();
        user.unix_name = is_safe.then(|| user.username.clone());
        self.house(user)
    }

    /// Gives the group the name derived from its own if that is safe, and otherwise none.
    pub fn name_group(&self, group: &mut Group) -> Result<()> {
        let name = unix_name::derive_for_group(&group.name);
        group.unix_name = obstacle(self, &self.host.local, &name, group.gid, Retired::Allow)?
            .is_none()
            .then_some(name);
        Ok(())
    }

    /// An administrator's own choice of Unix name. The empty one is none.
    pub fn chosen_name(&self, name: &str, own_gid: u32) -> Result<Option<String>> {
        match obstacle(self, &self.host.local, name, own_gid, Retired::Allow)? {
            _ if name.is_empty() => Ok(None),
            Some(why) => Err(Error::Invalid(format!("unix_name: {name:?} {why}"))),
            None => Ok(Some(name.into())),
        }
    }

    /// Gives a user who has a Unix name and no home one that was never anybody else's.
    pub fn house(&self, user: &mut User) -> Result<()> {
        let (Some(name), None) = (&user.unix_name, &user.home) else { return Ok(()) };
        let plain = format!("{}/{name}", self.host.config.accounts.home_base.trim_end_matches('/'));
        let taken = self.exists(
            "SELECT 1 FROM used_homes WHERE home = ? AND uid != ?",
            params![plain, user.uid],
        )? || std::fs::metadata(&plain).is_ok_and(|home| home.uid() != user.uid);
        // No Unix name has a tilde, so the second form cannot be anybody's first.
        user.home = Some(if taken { format!("{plain}~{}", user.uid) } else { plain });
        Ok(())
    }
}

pub fn uid_was_used(db: &Connection, uid: u32) -> Result<bool> {
    db.exists("SELECT 1 FROM used_uids WHERE uid = ?", [uid])
}

/// Whether djauth has ever given this gid to a user or a group.
pub fn gid_was_used(db: &Connection, gid: u32) -> Result<bool> {
    db.exists("SELECT 1 FROM used_gids WHERE gid = ?", [gid])
}

/// Whether a user or a group has had this Unix name and lost it.
pub fn is_retired(db: &Connection, name: &str) -> Result<bool> {
    db.exists("SELECT 1 FROM retired_names WHERE unix_key = ?", [unix_name::key(name)])
}
