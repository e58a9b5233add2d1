//! `io.djauth.Admin`: users.

use std::collections::BTreeMap;

use djauth_shared::{Secret, calls, records};

use super::permissions::Grant;
use super::{Action, Changed, Done};

records! {
    /// Django's user without its password hash, and the Unix account that goes with it.
    User {
        id: Option<i64>,
        username: String,
        first_name: String,
        last_name: String,
        full_name: String,
        short_name: String,
        email: String,
        is_staff: bool,
        is_active: bool,
        is_superuser: bool,
        is_authenticated: bool,
        is_anonymous: bool,
        has_usable_password: bool,
        last_login: Option<String>,
        date_joined: Option<String>,
        /// Missing when the user has no Unix account.
        unix_name: Option<String>,
        uid: Option<u32>,
        gid: Option<u32>,
        home: Option<String>,
        shell: Option<String>,
        expires_at: Option<String>,
        must_change_password: bool,
        /// Copied from a Django site, and so read-only here.
        followed: bool,
    }

    /// `grants` are the user's own. `warnings` say what keeps the user from logging in, and the fix.
    /// `membership_ends` has those of the groups that the user is in only until some time.
    UserDetails {
        user: User,
        groups: Vec<String>,
        grants: Vec<Grant>,
        has_totp: bool,
        key_count: u32,
        warnings: Vec<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        membership_ends: Option<BTreeMap<String, String>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        changed: Option<bool>,
    }

    /// How many processes were ended.
    Kicked { processes: u64 }

    /// Pass `next` as `after` for the following page.
    UserPage { users: Vec<User>, next: Option<String> }

    /// `files` are the host's own, such as sudoers, that have the name.
    UnixNameDetails { files: Vec<String>, warnings: Vec<String> }

    PasswordCheck { correct: bool }
}

calls! { "io.djauth.Admin";
    /// Django's create_user. Without `password` the password is unusable. `keys` are as for AddKeys.
    /// With `exist_ok`, a user who exists gets the given fields, groups, permissions and keys, and
    /// keeps their password.
    CreateUser(username: String;
        email: String, password: Secret, first_name: String, last_name: String,
        is_staff: bool, is_active: bool, is_superuser: bool, last_login: String, date_joined: String,
        groups: Vec<String>, perms: Vec<String>, unix_name: String, uid: u32, home: String, shell: String,
        expires_at: String, must_change_password: bool, keys: Vec<String>, exist_ok: bool) -> UserDetails;

    /// As CreateUser, but `is_staff` and `is_superuser` are true and may not be false.
    CreateSuperuser(username: String;
        email: String, password: Secret, first_name: String, last_name: String,
        is_staff: bool, is_active: bool, is_superuser: bool, last_login: String, date_joined: String,
        groups: Vec<String>, perms: Vec<String>, unix_name: String, uid: u32, home: String, shell: String,
        expires_at: String, must_change_password: bool, keys: Vec<String>, exist_ok: bool) -> UserDetails;

    /// Without `username`, the caller.
    ShowUser(; username: String) -> UserDetails;

    /// `limit` is 1000 by default and 10000 at most.
    ListUsers(; group: String, after: String, limit: u32) -> UserPage;

    /// Changes the fields that are given. An empty string clears `last_login`, `expires_at` and
    /// `unix_name`, and returns `shell` to the default. Any user may give their own `shell` alone.
    UpdateUser(username: String;
        new_username: String, email: String, first_name: String, last_name: String,
        is_staff: bool, is_active: bool, is_superuser: bool, last_login: String, date_joined: String,
        unix_name: String, home: String, shell: String, expires_at: String, must_change_password: bool) -> UserDetails;

    /// The user's IDs and home are never given to anyone else.
    DeleteUser(username: String) -> Done;

    /// Without `password` the password becomes unusable.
    SetPassword(username: String; password: Secret, must_change_password: bool) -> Changed;

    /// Django's check_password: it asks no backend and ignores `is_active`.
    CheckPassword(username: String, password: Secret) -> PasswordCheck;

    /// `expires_at` is as for ChangeGrants.
    ChangeUserGroups(username: String, action: Action; groups: Vec<String>, expires_at: String) -> Changed;

    /// Ends a user's sessions and processes. For a deleted user, give their last name or their uid.
    KickUser(username: String) -> Kicked;

    /// The daemon's part of `djauthctl adopt`: makes the user who takes the place of the local
    /// account `unix_name` once that is gone. `gid` is that of the account's own group, if it has one.
    AdoptUser(unix_name: String, password_hash: Secret, home: String, shell: String, may_sudo: bool;
        gid: u32, first_name: String, last_name: String, expires_at: String, must_change_password: bool, dry_run: bool) -> UserDetails;

    /// For the Unix name of a user or a group, present or past.
    ShowUnixName(unix_name: String) -> UnixNameDetails;

    /// Lets the name's next owner have what the host's files gave its last one.
    ReleaseUnixName(unix_name: String) -> Changed;

    EmailUser(username: String, subject: String, message: String; from_email: String, html_message: String) -> Done;
}
