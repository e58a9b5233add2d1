//! The decisions. Nothing here does I/O or reads a clock: facts and the time are passed in.
#![forbid(unsafe_code)]

pub mod access;
pub mod backends;
pub mod bindings;
pub mod fields;
pub mod fix;
pub mod following;
pub mod handover;
pub mod host_object;
pub mod host_rights;
pub mod lockout;
pub mod name_syntax;
pub mod near_match;
pub mod reserved_names;
pub mod ssh_keys;
pub mod staff;
pub mod unix_name;

#[cfg(test)]
pub(crate) mod examples {
    use crate::model::{Grant, Group, Subject, User};

    /// An active user with a Unix account, holding `perms`, each "app.codename" or "app.codename@obj".
    pub fn subject(name: &str, perms: &[&str]) -> Subject {
        let user = User {
            username: name.into(),
            unix_name: Some(name.into()),
            is_active: true,
            uid: 1_900_000_000,
            gid: 1_900_000_000,
            ..User::default()
        };
        let grants = perms.iter().map(|text| {
            let (perm, obj) =
                text.split_once('@').map_or((*text, None), |(perm, obj)| (perm, Some(obj)));
            Grant { perm: perm.into(), obj: obj.map(String::from), group: None }
        });
        Subject { user, grants: grants.collect(), ..Subject::default() }
    }

    pub fn group(name: &str, gid: u32) -> Group {
        Group {
            id: gid.into(),
            name: name.into(),
            unix_name: Some(name.into()),
            gid,
            site_key: None,
        }
    }
}
