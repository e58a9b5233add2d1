//! ssh keys, TOTP secrets and recovery codes.

use djauth_client::api::credentials::SshKey;
use djauth_hashers::ssh_key::PublicKey;
use rusqlite::{Connection, params};
use zeroize::Zeroizing;

use super::Sql;
use crate::error::Result;
use crate::time::Time;

pub fn keys(db: &Connection, user_id: i64) -> Result<Vec<SshKey>> {
    let sql = "SELECT fingerprint, algorithm, comment, rtrim(algorithm || ' ' || base64 || ' ' || comment), added_at
        FROM ssh_keys WHERE user_id = ? ORDER BY fingerprint";
    db.all(sql, [user_id], |row| {
        Ok(SshKey {
            fingerprint: row.get(0)?,
            algorithm: row.get(1)?,
            comment: row.get(2)?,
            key: row.get(3)?,
            added_at: row.get::<_, Time>(4)?.to_string(),
        })
    })
}

/// A key that the user already has only gets the new comment.
pub fn add_key(db: &Connection, user_id: i64, key: &PublicKey, now: Time) -> Result<()> {
    let sql = "INSERT INTO ssh_keys (user_id, fingerprint, algorithm, base64, comment, added_at)
        VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET comment = excluded.comment";
    db.run(sql, params![user_id, key.fingerprint, key.algorithm, key.base64, key.comment, now])
        .map(drop)
}

pub fn remove_key(db: &Connection, user_id: i64, fingerprint: &str) -> Result<bool> {
    Ok(db.run(
        "DELETE FROM ssh_keys WHERE user_id = ? AND fingerprint = ?",
        params![user_id, fingerprint],
    )? > 0)
}

pub struct Totp {
    pub secret: Zeroizing<Vec<u8>>,
    pub confirmed: bool,
    pub last_step: i64,
}

pub fn totp(db: &Connection, user_id: i64) -> Result<Option<Totp>> {
    db.one("SELECT secret, confirmed, last_step FROM totp WHERE user_id = ?", [user_id], |row| {
        Ok(Totp {
            secret: Zeroizing::new(row.get(0)?),
            confirmed: row.get(1)?,
            last_step: row.get(2)?,
        })
    })
}

pub fn has_totp(db: &Connection, user_id: i64) -> Result<bool> {
    db.exists("SELECT 1 FROM totp WHERE user_id = ? AND confirmed", [user_id])
}

pub fn begin_totp(db: &Connection, user_id: i64, secret: &[u8]) -> Result<()> {
    db.run("REPLACE INTO totp (user_id, secret) VALUES (?, ?)", params![user_id, secret]).map(drop)
}

pub fn confirm_totp(
    db: &Connection,
    user_id: i64,
    step: i64,
    recovery_digests: &[String],
) -> Result<()> {
    db.run("UPDATE totp SET confirmed = 1, last_step = ? WHERE user_id = ?", [step, user_id])?;
    recovery_digests.iter().try_for_each(|digest| {
        db.run(
            "INSERT INTO recovery_codes (user_id, digest) VALUES (?, ?)",
            params![user_id, digest],
        )
        .map(drop)
    })
}

pub fn remove_totp(db: &Connection, user_id: i64) -> Result<bool> {
    Ok(db.run("DELETE FROM totp WHERE user_id = ?", [user_id])? > 0)
}

pub fn use_step(db: &Connection, user_id: i64, step: i64) -> Result<()> {
    db.run("UPDATE totp SET last_step = max(last_step, ?) WHERE user_id = ?", [step, user_id])
        .map(drop)
}

pub fn has_recovery_code(db: &Connection, user_id: i64, digest: &str) -> Result<bool> {
    db.exists(
        "SELECT 1 FROM recovery_codes WHERE user_id = ? AND digest = ?",
        params![user_id, digest],
    )
}

/// False if the code was not there to be used.
pub fn use_recovery_code(db: &Connection, user_id: i64, digest: &str) -> Result<bool> {
    Ok(db.run(
        "DELETE FROM recovery_codes WHERE user_id = ? AND digest = ?",
        params![user_id, digest],
    )? > 0)
}

pub fn key_count(db: &Connection, user_id: i64) -> Result<u32> {
    db.count("SELECT count(*) FROM ssh_keys WHERE user_id = ?", [user_id])
}
