//! Who may enrol a first authenticator by themselves.

use djauth_core::time::Time;
use rusqlite::Connection;

use super::Sql;
use super::values::params;
use crate::clock;
use crate::error::Result;

/// How long it may take from logging in, or from removing an authenticator, to enrolling one.
pub const ENROLMENT_SECONDS: u32 = 15 * 60;

/// Without `digest`, the user needs no code to enrol, and has none to log in with.
pub fn set(db: &Connection, user_id: i64, digest: Option<&str>, expires_at: Time) -> Result<()> {
    db.run("REPLACE INTO totp_invitations VALUES (?, ?, ?)", params![user_id, digest, expires_at])
        .map(drop)
}

pub fn remove(db: &Connection, user_id: i64) -> Result<bool> {
    Ok(db.run("DELETE FROM totp_invitations WHERE user_id = ?", [user_id])? > 0)
}

pub fn has_code(db: &Connection, user_id: i64) -> Result<bool> {
    let sql = "SELECT 1 FROM totp_invitations WHERE user_id = ? AND digest IS NOT NULL AND expires_at > ?";
    db.exists(sql, params![user_id, clock::now()])
}

pub fn is_code(db: &Connection, user_id: i64, digest: &str) -> Result<bool> {
    let sql = "SELECT 1 FROM totp_invitations WHERE user_id = ? AND digest = ? AND expires_at > ?";
    db.exists(sql, params![user_id, digest, clock::now()])
}

pub fn needs_no_code(db: &Connection, user_id: i64) -> Result<bool> {
    let sql =
        "SELECT 1 FROM totp_invitations WHERE user_id = ? AND digest IS NULL AND expires_at > ?";
    db.exists(sql, params![user_id, clock::now()])
}

/// A code that has been typed at a login lasts only as long as an enrolment takes.
pub fn note_use(db: &Connection, user_id: i64) -> Result<()> {
    let sql = "UPDATE totp_invitations SET expires_at = min(expires_at, ?) WHERE user_id = ?";
    db.run(sql, params![clock::now().plus_seconds(ENROLMENT_SECONDS), user_id]).map(drop)
}
