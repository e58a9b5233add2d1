//! `io.djauth.Admin`: groups.

use djauth_shared::{calls, records};

use super::permissions::Grant;
use super::{Action, Changed, Done};

records! {
    /// `unix_name` is missing when the group is no Unix group.
    Group { id: i64, name: String, unix_name: Option<String>, gid: u32, member_count: u32, followed: bool }

    GroupDetails { group: Group, members: Vec<String>, grants: Vec<Grant>, warnings: Vec<String> }

    Groups { groups: Vec<Group> }
}

calls! { "io.djauth.Admin";
    CreateGroup(name: String; perms: Vec<String>, unix_name: String, gid: u32) -> GroupDetails;

    ShowGroup(name: String) -> GroupDetails;

    ListGroups() -> Groups;

    /// A new name leaves `unix_name` as it is. An empty `unix_name` clears it.
    UpdateGroup(name: String; new_name: String, unix_name: String) -> GroupDetails;

    DeleteGroup(name: String) -> Done;

    ChangeGroupMembers(name: String, action: Action; usernames: Vec<String>) -> Changed;
}
