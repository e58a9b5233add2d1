//! `io.djauth.Admin`: permissions, content types and grants.

use djauth_shared::{calls, records};

use super::{Action, Changed, Done};

records! {
    /// `perm` is "app_label.codename". `app_label` and `model` are its content type.
    Permission { id: i64, perm: String, name: String, app_label: String, model: String, codename: String }

    ContentType { id: i64, app_label: String, model: String }

    /// A permission that is held everywhere, or on `obj` alone.
    Grant {
        perm: String,
        model: String,
        obj: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        expires_at: Option<String>,
    }

    /// Who was given a permission: a user or a group.
    Holder {
        username: Option<String>,
        group: Option<String>,
        obj: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        expires_at: Option<String>,
    }

    PermissionDetails {
        permission: Permission,
        holders: Vec<Holder>,
        warnings: Vec<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        changed: Option<bool>,
    }
    Permissions { permissions: Vec<Permission> }
    ContentTypes { content_types: Vec<ContentType> }
}

calls! { "io.djauth.Admin";
    /// Makes the content type too if it is new. `model` defaults to "host" and `name` to the codename.
    CreatePermission(perm: String; model: String, name: String, exist_ok: bool) -> PermissionDetails;

    /// In this and the next two calls, `model` is needed only where two models share the codename.
    ShowPermission(perm: String; model: String) -> PermissionDetails;

    UpdatePermission(perm: String; model: String, name: String, codename: String) -> PermissionDetails;

    DeletePermission(perm: String; model: String) -> Done;

    ListPermissions(; app_label: String) -> Permissions;

    ListContentTypes() -> ContentTypes;

    /// Changes what one user or one group holds: everywhere, or on `obj` alone. Without `model`,
    /// a codename that two models share means both. With `expires_at`, what is added or set ends
    /// then. Without it, "add" makes a grant lasting, and "set" leaves a grant's end as it is.
    ChangeGrants(action: Action; username: String, group: String, perms: Vec<String>, obj: String, model: String, expires_at: String) -> Changed;
}
