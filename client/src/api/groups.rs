//! `io.djauth.Admin`: groups.

use std::collections::BTreeMap;

use djauth_shared::{calls, records};

use super::permissions::Grant;
use super::{Action, Changed, Done};

records! {
    /// `unix_name` is missing when the group is no Unix group.
    Group { id: i64, name: String, unix_name: Option<String>, gid: u32, member_count: u32, followed: bool }

    /// `membership_ends` has those of the members who are in the group only until some time.
    GroupDetails {
        group: Group,
        members: Vec<String>,
        grants: Vec<Grant>,
        warnings: Vec<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        membership_ends: Option<BTreeMap<String, String>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        changed: Option<bool>,
    }

    Groups { groups: Vec<Group> }
}

calls! { "io.djauth.Admin";
    /// With `exist_ok`, a group that exists gets the `perms` that it lacks.
    CreateGroup(name: String; perms: Vec<String>, unix_name: String, gid: u32, exist_ok: bool) -> GroupDetails;

    ShowGroup(name: String) -> GroupDetails;

    ListGroups() -> Groups;

    /// A new name leaves `unix_name` as it is. An empty `unix_name` clears it.
    UpdateGroup(name: String; new_name: String, unix_name: String) -> GroupDetails;

    DeleteGroup(name: String) -> Done;

    /// `expires_at` is as for ChangeGrants.
    ChangeGroupMembers(name: String, action: Action; usernames: Vec<String>, expires_at: String) -> Changed;
}
