//! `io.djauth.Admin`: import and export.
//!
//! The daemon cannot read its caller's files, so the caller reads the source and sends its records
//! with any number of [`StageImport`] calls, then [`ApplyImport`], all on one connection.

use djauth_shared::Secret;

use super::Done;

djauth_shared::records! {
    /// A part of a site's accounts. Records refer to one another by numbers that the sender chooses
    /// and lists in `refs`, in any part.
    Batch {
        content_types: Vec<BatchContentType>,
        permissions: Vec<BatchPermission>,
        groups: Vec<BatchGroup>,
        users: Vec<BatchUser>,
    }

    BatchContentType { app_label: String, model: String }

    BatchPermission {
        refs: Vec<i64>,
        app_label: String,
        model: String,
        codename: String,
        name: Option<String>,
    }

    /// Without `permissions`, those of an existing group stay as they are.
    BatchGroup { refs: Vec<i64>, name: String, permissions: Option<Vec<i64>>, gid: Option<u32> }

    /// `password` is the encoded hash. `key` is the user's primary key on the site.
    BatchUser {
        key: Option<String>,
        username: String,
        password: Secret,
        email: String,
        first_name: String,
        last_name: String,
        is_active: bool,
        is_staff: bool,
        is_superuser: bool,
        last_login: Option<String>,
        date_joined: Option<String>,
        groups: Vec<i64>,
        permissions: Vec<i64>,
        unix: Option<BatchUnixAccount>,
        #[serde(skip_serializing_if = "Option::is_none")]
        row: Option<BatchRow>,
    }

    /// What a row in a list of people says besides. `omitted` names the fields, "ssh_keys" among
    /// them, for which the list has no column. A user who exists keeps those as they are.
    BatchRow { omitted: Vec<String>, ssh_keys: Vec<String>, shell: String, expires_at: Option<String> }

    /// What another host's passwd and shadow say. `gid` is for the user's private group.
    BatchUnixAccount {
        uid: u32,
        gid: Option<u32>,
        home: String,
        shell: String,
        expires_at: Option<String>,
        must_change_password: bool,
    }

    /// One line of an import's report, about the user, group or permission called `name`.
    ImportFinding { kind: ImportFindingKind, name: String, detail: Option<String> }

    /// `done` of `total` users were looked at. The findings come once the transaction has ended.
    ImportProgress { done: u64, total: u64, unchanged_users: u64, findings: Vec<ImportFinding> }

    /// `warnings` say what Django will lack or need.
    Exported { batch: Batch, warnings: Vec<String> }
}

djauth_shared::choices! {
    ImportFindingKind {
        #[default]
        UserAdded = "user_added",
        UserChanged = "user_changed",
        UserSkipped = "user_skipped",
        UserMissing = "user_missing",
        GroupAdded = "group_added",
        GroupChanged = "group_changed",
        GroupJoined = "group_joined",
        GroupSkipped = "group_skipped",
        PermissionAdded = "permission_added",
        GainsLogin = "gains_login",
        GainsSudo = "gains_sudo",
        GainsLocalGroup = "gains_local_group",
        NoUnixAccount = "no_unix_account",
        NoUnixGroup = "no_unix_group",
        UnverifiableHash = "unverifiable_hash",
        NotKept = "not_kept",
    }
}

djauth_shared::calls! {
    "io.djauth.Admin";

    /// Adds records to this connection's import. Nothing changes until ApplyImport. After an
    /// error, start again on a new connection.
    StageImport(batch: Batch) -> Done;

    /// Applies what was staged, in one transaction. Call it with "more". With `groups` or `perms`,
    /// it takes only the users who have one of them in the source. With `overwrite`, the source
    /// wins over accounts that were made, changed or deleted on this host.
    ApplyImport(; dry_run: bool, overwrite: bool, groups: Vec<String>, perms: Vec<String>) -> ImportProgress;

    /// Streams this host's own accounts, each record before those that refer to it. Call it with "more".
    Export() -> Exported;
}
