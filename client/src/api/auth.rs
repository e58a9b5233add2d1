//! `io.djauth.Auth`: the questions of `django.contrib.auth`.

use std::collections::BTreeMap;

use djauth_shared::{Secret, calls, choices, records};

use super::Done;
use super::users::User;

choices! {
    Activity { #[default] Active = "active", Inactive = "inactive", Any = "any" }
}

records! {
    Authentication { authenticated: bool, user: Option<User>, backend: Option<String> }
    Allowed { allowed: bool }
    PermissionNames { permissions: Vec<String> }
    /// `ends` has those who hold the permission only until some time.
    Usernames {
        usernames: Vec<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        ends: Option<BTreeMap<String, String>>,
    }
    NewSession { session: Secret }
    SessionUser { user: User }
}

calls! { "io.djauth.Auth";
    /// Tries each backend with `username` and `password`, or with `remote_user`. With `rhost`,
    /// the address of the person who typed the password, failures count towards a lockout.
    Authenticate(; username: String, password: Secret, remote_user: String, rhost: String) -> Authentication;

    /// In this and the next five calls, a missing `username` is the anonymous user.
    HasPerm(perm: String; username: String, obj: String) -> Allowed;

    HasPerms(perms: Vec<String>; username: String, obj: String) -> Allowed;

    HasModulePerms(app_label: String; username: String) -> Allowed;

    GetUserPermissions(; username: String, obj: String) -> PermissionNames;

    GetGroupPermissions(; username: String, obj: String) -> PermissionNames;

    GetAllPermissions(; username: String, obj: String) -> PermissionNames;

    /// `model` picks one permission where two models of an app share a codename. Without
    /// `backend`, the config must list exactly one backend that can authenticate.
    WithPerm(perm: String; activity: Activity, include_superusers: bool, backend: String, obj: String, model: String) -> Usernames;

    /// Starts a stored session. It checks no password: call Authenticate first.
    Login(username: String; backend: String, rhost: String) -> NewSession;

    /// The session's user, or the anonymous user when the session does not hold.
    GetUser(session: Secret) -> SessionUser;

    Logout(session: Secret) -> Done;
}
