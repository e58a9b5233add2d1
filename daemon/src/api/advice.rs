//! What to do next about a name that djauth does not have.

use crate::error::Error;
use crate::local::LocalAccounts;
use crate::model::SUDO_GROUP;
use crate::rules::fix;

pub fn add(error: Error, local: &LocalAccounts) -> Error {
    let advice = match &error {
        Error::NoUser(name) if local.users.values().any(|local| local == name) => {
            "that is a local account, which djauth leaves alone".into()
        }
        Error::NoGroup(name) if ["sudo", "wheel", SUDO_GROUP].contains(&name.as_str()) => {
            "to give sudo: djauthctl perm grant djauth.sudo --user USER".into()
        }
        Error::NoGroup(name) if local.gid_of(name).is_some() => {
            "that is a local group: map a permission to it under [access.local_groups]".into()
        }
        Error::NoGroup(name) => format!("to make it: {}", fix::command("group add", name, "")),
        _ => return error,
    };
    Error::NotFound(format!("{error}; {advice}"))
}
