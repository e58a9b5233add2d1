//! The host's own accounts, whose names and IDs are never ours.
//!
//! The files are read directly: going through NSS would find our own users.

use std::collections::{HashMap, HashSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::model::{Group, User};
use crate::rules::unix_name;

#[derive(Debug, Default)]
pub struct LocalAccounts {
    /// The folded names of users and groups.
    pub keys: HashSet<String>,
    pub users: HashMap<u32, String>,
    pub gids: HashSet<u32>,
    groups: HashMap<String, LocalGroup>,
}

#[derive(Debug)]
struct LocalGroup {
    gid: u32,
    members: Vec<String>,
}

impl LocalAccounts {
    pub fn parse(passwd: &str, group: &str) -> Self {
        let mut local = Self::default();
        for (name, uid, _) in entries(passwd) {
            local.keys.insert(unix_name::key(name));
            if let Some(uid) = uid {
                local.users.entry(uid).or_insert_with(|| name.into());
            }
        }
        for (name, gid, members) in entries(group) {
            local.keys.insert(unix_name::key(name));
            if let Some(gid) = gid {
                let members = members.split(',').map(str::trim).filter(|name| !name.is_empty());
                let group = LocalGroup { gid, members: members.map(String::from).collect() };
                local.gids.insert(gid);
                local.groups.entry(name.into()).or_insert(group);
            }
        }
        local
    }

    pub fn has_name(&self, name: &str) -> bool {
        self.keys.contains(&unix_name::key(name))
    }

    pub fn uid_of(&self, user: &str) -> Option<u32> {
        self.users.iter().filter(|(_, name)| *name == user).map(|(&uid, _)| uid).min()
    }

    pub fn group_names(&self) -> impl Iterator<Item = &str> {
        self.groups.keys().map(String::as_str)
    }

    pub fn gid_of(&self, group: &str) -> Option<u32> {
        self.groups.get(group).map(|group| group.gid)
    }

    /// The local groups that list `unix_name` as a member.
    pub fn groups_of<'a>(&'a self, unix_name: &'a str) -> impl Iterator<Item = (&'a str, u32)> {
        (self.groups.iter())
            .filter(move |(_, group)| group.members.iter().any(|member| member == unix_name))
            .map(|(name, group)| (name.as_str(), group.gid))
    }

    /// The user's Unix name, unless a local account has since taken that name or ID.
    pub fn unix_name_of<'a>(&self, user: &'a User) -> Option<&'a str> {
        let id_is_free = !self.users.contains_key(&user.uid) && !self.gids.contains(&user.gid);
        user.unix_name.as_deref().filter(|name| id_is_free && !self.has_name(name))
    }

    /// The group's Unix name, unless a local account has since taken that name or ID.
    pub fn unix_name_of_group<'a>(&self, group: &'a Group) -> Option<&'a str> {
        let id_is_free = !self.gids.contains(&group.gid);
        group.unix_name.as_deref().filter(|name| id_is_free && !self.has_name(name))
    }
}

/// Each line's name, its ID if that is a number, and its fourth field.
fn entries(file: &str) -> impl Iterator<Item = (&str, Option<u32>, &str)> {
    file.lines().map(str::trim_start).filter(|line| !line.starts_with('#')).filter_map(|line| {
        let (name, rest) = line.split_once(':')?;
        let mut fields = rest.split(':').skip(1);
        let id = fields.next().and_then(|id| id.trim().parse().ok());
        Some((name, id, fields.next().unwrap_or_default()))
    })
}

type Stamp = [(u64, u64, i64, i64); 2];

/// The passwd and group files, parsed again whenever they change.
pub struct LocalFiles {
    paths: [PathBuf; 2],
    last: Mutex<(Stamp, Arc<LocalAccounts>)>,
}

impl LocalFiles {
    pub fn open(etc_dir: &Path) -> Result<Self> {
        let paths = ["passwd", "group"].map(|name| etc_dir.join(name));
        let files = Self { paths, last: Mutex::default() };
        files.refresh()?;
        Ok(files)
    }

    /// As of the last [`Self::refresh`], which the daemon does each second and before each change.
    pub fn get(&self) -> Arc<LocalAccounts> {
        self.last.lock().1.clone()
    }

    pub fn refresh(&self) -> Result<Arc<LocalAccounts>> {
        let [passwd, group] = &self.paths;
        let stamp = [stamp(passwd)?, stamp(group)?];
        if self.last.lock().0 != stamp {
            let accounts = LocalAccounts::parse(&read(passwd)?, &read(group)?);
            *self.last.lock() = (stamp, Arc::new(accounts));
        }
        Ok(self.get())
    }
}

fn stamp(path: &Path) -> Result<(u64, u64, i64, i64)> {
    let file = path.metadata().map_err(Error::while_trying(format!("read {}", path.display())))?;
    Ok((file.ino(), file.size(), file.ctime(), file.ctime_nsec()))
}

fn read(path: &Path) -> Result<String> {
    let bytes =
        std::fs::read(path).map_err(Error::while_trying(format!("read {}", path.display())))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_local_name_in_any_case_or_a_local_id_hides_our_user() {
        let local = LocalAccounts::parse(
            "# note\n  Bob:x:1000:1000::/:\nodd:x:\n",
            "docker:x:999:bob, ada\n",
        );
        let user = |name: &str, uid, gid| User {
            unix_name: Some(name.into()),
            uid,
            gid,
            ..User::default()
        };
        assert_eq!(local.unix_name_of(&user("ada", 5, 5)), Some("ada"));
        for hidden in [
            user("bob", 5, 5),
            user("odd", 5, 5),
            user("DOCKER", 5, 5),
            user("ada", 1000, 5),
            user("ada", 5, 999),
        ] {
            assert_eq!(local.unix_name_of(&hidden), None, "{hidden:?}");
        }
        assert_eq!(local.groups_of("ada").collect::<Vec<_>>(), [("docker", 999)]);
    }
}
