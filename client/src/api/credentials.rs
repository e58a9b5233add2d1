//! `io.djauth.Admin`: ssh keys, second factors, lockouts and stored sessions.

use djauth_shared::{Secret, calls, records};

use super::Done;

records! {
    /// `key` is the line that sshd gets. `options` are those at its start, which restrict it.
    SshKey {
        fingerprint: String,
        algorithm: String,
        comment: String,
        key: String,
        added_at: String,
        #[serde(skip_serializing_if = "Option::is_none")]
        options: Option<String>,
    }
    SshKeys {
        keys: Vec<SshKey>,
        #[serde(skip_serializing_if = "Option::is_none")]
        changed: Option<bool>,
    }
    KeyLines { keys: Vec<String> }

    TotpEnrolment { secret: Secret, uri: Secret }
    TotpInvitation { enrolment_code: Secret, expires_at: String }
    RecoveryCodes { recovery_codes: Vec<Secret> }

    /// `source` is an address, "host:NAME", "local:CALLER", "service:NAME", or "any" for codes.
    /// `locked_until` is missing while the failures are below the limit.
    Lockout { username: String, source: String, failures: u32, last_failure: String, locked_until: Option<String> }
    Lockouts { lockouts: Vec<Lockout> }

    /// `id` names the session, and cannot be used as one.
    Session { id: i64, username: String, backend: String, created_at: String, expires_at: String }
    Sessions { sessions: Vec<Session> }

    Count { count: u64 }
}

calls! { "io.djauth.Admin";
    /// Each of `keys` is one line of a .pub or authorized_keys file, or one block of RFC 4716;
    /// all are added or none. In the key and TOTP calls a missing `username` is the caller,
    /// who needs no permission for their own.
    AddKeys(keys: Vec<String>; username: String) -> SshKeys;

    ListKeys(; username: String) -> SshKeys;

    RemoveKey(fingerprint: String; username: String) -> Done;

    /// For sshd: the keys of a Unix account, or none if it is unknown, inactive or expired.
    /// Also none if `uid`, by default the one that the name resolves to, is not that account's.
    GetAuthorizedKeys(unix_name: String; uid: u32) -> KeyLines;

    /// Makes a secret, which counts only once ConfirmTotp has seen a code from it. For their own,
    /// a user of whom the config requires codes needs an `enrolment_code`.
    BeginTotp(; username: String, enrolment_code: Secret) -> TotpEnrolment;

    /// Makes the code with which a user logs in and enrols a first authenticator. It replaces any
    /// earlier one, and lasts seven days by default.
    InviteTotp(username: String; expires_at: String) -> TotpInvitation;

    /// The recovery codes are shown this once.
    ConfirmTotp(code: Secret; username: String) -> RecoveryCodes;

    /// Removing one's own takes a current code or a recovery code.
    RemoveTotp(; username: String, code: Secret) -> Done;

    /// Lists the failures that match all that is given. An address matches the source it counts under.
    ListLockouts(; username: String, source: String) -> Lockouts;

    /// Clears the failures that match all that is given.
    ClearLockouts(; username: String, source: String) -> Count;

    ListSessions(; username: String) -> Sessions;

    /// Ends the sessions that match `id` and `username`. With neither, `all` must be true.
    RevokeSessions(; id: i64, username: String, all: bool) -> Count;

    /// Makes a new secret key and keeps the old ones as fallbacks. Replies with their number.
    RotateSecretKey() -> Count;

    /// Sessions that were not used since the last rotation end. Replies with the number of keys dropped.
    DropSecretKeyFallbacks() -> Count;
}
