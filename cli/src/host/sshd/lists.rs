//! DenyUsers, AllowUsers, DenyGroups and AllowGroups.

use super::{Origin, Settings, Sshd};
use crate::host::account::Account;
use crate::host::{Obstacle, pattern};

pub fn depend_on_origin(settings: &Settings) -> bool {
    settings.all("allowusers").chain(settings.all("denyusers")).any(|entry| entry.contains('@'))
}

/// Each list that keeps the account out. A fix lets in nobody else, and gives no other right.
pub fn obstacles(
    sshd: &Sshd,
    settings: &Settings,
    account: &Account,
    origin: &Origin,
) -> Vec<Obstacle> {
    let name = &account.name;
    let is_user = |entry: &str| match entry.rsplit_once('@') {
        Some((user, hosts)) => {
            pattern::matches(user, name)
                && pattern::origin_matches(hosts, &origin.host, origin.address)
        }
        None => pattern::matches(entry, name),
    };
    let is_member = |entry: &str| account.group_names().any(|name| pattern::matches(entry, name));
    let mut found = Vec::new();

    for entry in settings.all("denyusers").filter(|entry| is_user(entry)) {
        let edit = if entry == name {
            format!("take {entry} out of DenyUsers")
        } else {
            format!("narrow {entry} in DenyUsers, so that it leaves out {name} alone,")
        };
        let detail = format!("is refused by sshd's DenyUsers {entry}");
        found.push(Obstacle::new(detail, sshd.edit(&edit, "DenyUsers", entry)));
    }
    if let Some(first) = settings.all("allowusers").next()
        && !settings.all("allowusers").any(is_user)
    {
        // An @ in the name would be read as the start of a host.
        let entry = match depend_on_origin(settings) {
            true => format!("{}@{}", name.replace('@', "?"), origin.address),
            false => name.replace('@', "?"),
        };
        let fix = sshd.edit(&format!("add {entry} to AllowUsers"), "AllowUsers", first);
        found.push(Obstacle::new("is not among sshd's AllowUsers", fix));
    }
    for entry in settings.all("denygroups").filter(|entry| is_member(entry)) {
        let groups: Vec<_> =
            account.group_names().filter(|name| pattern::matches(entry, name)).collect();
        let fix = format!("take {name} out of the group {}", groups.join(" and "));
        found.push(Obstacle::new(format!("is refused by sshd's DenyGroups {entry}"), fix));
    }
    if let Some(first) = settings.all("allowgroups").next()
        && !settings.all("allowgroups").any(is_member)
    {
        let allowed = settings.all("allowgroups").collect::<Vec<_>>().join(" ");
        let fix = match account.groups.iter().find(|(gid, _)| *gid == account.gid) {
            // The group that has the user's name has nobody else in it.
            Some((_, own)) if own == name => {
                sshd.edit(&format!("add {own} to AllowGroups"), "AllowGroups", first)
            }
            _ => format!("put {name} in one of those groups"),
        };
        found.push(Obstacle::new(format!("is in none of sshd's AllowGroups: {allowed}"), fix));
    }
    found
}
