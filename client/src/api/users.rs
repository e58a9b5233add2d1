//! `io.djauth.Admin`: users.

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
    UserDetails { user: User, groups: Vec<String>, grants: Vec<Grant>, has_totp: bool, key_count: u32, warnings: Vec<String> }

    /// Pass `next` as `after` for the following page.
    UserPage { users: Vec<User>, next: Option<String> }

    /// `files` are the host's own, such as sudoers, that have the name.
    UnixNameDetails { files: Vec<String>, warnings: Vec<String> }

    PasswordCheck { correct: bool }
}

calls! { "io.djauth.Admin";
    /// Django's create_user. Without `password` the password is unusable.
    CreateUser(username: String;
        email: String, password: Secret, first_name: String, last_name: String,
        is_staff: bool, is_active: bool, is_superuser: bool, last_login: String, date_joined: String,
        groups: Vec<String>, perms: Vec<String>, unix_name: String, uid: u32, home: String, shell: String,
        expires_at: String, must_change_password: bool) -> UserDetails;

    /// As CreateUser, but `is_staff` and `is_superuser` are true and may not be false.
    CreateSuperuser(username: String;
        email: String, password: Secret, first_name: String, last_name: String,
        is_staff: bool, is_active: bool, is_superuser: bool, last_login: String, date_joined: String,
        groups: Vec<String>, perms: Vec<String>, unix_name: String, uid: u32, home: String, shell: String,
        expires_at: String, must_change_password: bool) -> UserDetails;

    /// Without `username`, the caller.
    ShowUser(; username: String) -> UserDetails;

    /// `limit` is 1000 by default and 10000 at most.
    ListUsers(; group: String, after: String, limit: u32) -> UserPage;

    /// Changes the fields that are given. An empty string clears `last_login`, `expires_at` and
    /// `unix_name`, and returns `shell` to the default.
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

    ChangeUserGroups(username: String, action: Action; groups: Vec<String>) -> Changed;

    /// For the Unix name of a user or a group, present or past.
    ShowUnixName(unix_name: String) -> UnixNameDetails;

    /// Lets the name's next owner have what the host's files gave its last one.
    ReleaseUnixName(unix_name: String) -> Changed;

    EmailUser(username: String, subject: String, message: String; from_email: String, html_message: String) -> Done;
}
