//! What the formats of hashes have in common.

use serde::Deserialize;

use super::cost::Cost;
use crate::Error;

/// 128 bits in letters and digits. Django replaces a hash whose salt is shorter.
pub(super) const SALT_LENGTH: usize = 22;

/// A hasher for new passwords, at Django 5.2's costs.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum Hasher {
    #[default]
    Argon2,
    Pbkdf2Sha256,
    Scrypt,
    BcryptSha256,
    /// Only for a followed site that uses it; the config cannot choose it.
    #[serde(skip)]
    Pbkdf2Sha1,
    /// The same. It takes no password that bcrypt would read only a part of.
    #[serde(skip)]
    Bcrypt,
}

/// A well-formed hash.
pub(super) trait Stored: Sync {
    fn cost(&self) -> Cost;

    /// Compares in constant time.
    fn verify(&self, password: &[u8]) -> Result<bool, Error>;

    /// Whether `hasher` would write a hash like this one today.
    fn is_current(&self, _hasher: Hasher) -> bool {
        false
    }
}

/// Exactly `N` fields.
pub(super) fn fields<const N: usize>(text: &str, separator: char) -> Option<[&str; N]> {
    text.split(separator).collect::<Vec<_>>().try_into().ok()
}

/// A positive number as `%d` prints it. Django compares whole hashes, so it takes no other spelling.
pub(super) fn number(text: &str) -> Option<u64> {
    let canonical = text.starts_with(|first| matches!(first, '1'..='9'))
        && text.bytes().all(|byte| byte.is_ascii_digit());
    // A number too long to parse is well-formed, and too costly.
    canonical.then(|| text.parse().unwrap_or(u64::MAX))
}
