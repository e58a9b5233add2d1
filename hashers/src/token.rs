//! Session keys, and the hash that ties a session to a password.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{EagerHash, Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

const SESSION_KEY_SALT: &str = "django.contrib.auth.models.AbstractBaseUser.get_session_auth_hash";

/// Over 256 random bits, safe in a URL. It never starts with a dash, so no command takes it for a flag.
pub fn random() -> String {
    let mut bytes = Zeroizing::new(crate::random::bytes::<33>());
    // The first character is then a letter.
    bytes[0] &= 0x7f;
    URL_SAFE_NO_PAD.encode(bytes.as_slice())
}

/// SHA-256 in hex: what to store in place of a token.
pub fn digest(token: &str) -> String {
    hex(&Sha256::digest(token))
}

/// Django's `get_session_auth_hash()`.
pub fn session_auth_hash(secret_key: &str, password_field: &str) -> String {
    let key = Sha256::new_with_prefix(SESSION_KEY_SALT).chain_update(secret_key).finalize();
    let key = Zeroizing::new(<[u8; 32]>::from(key));
    hex(&hmac::<Sha256>(key.as_slice(), password_field.as_bytes()))
}

/// Django's `constant_time_compare()`: the time depends on the lengths alone.
pub fn constant_time_compare(a: &str, b: &str) -> bool {
    a.as_bytes().ct_eq(b.as_bytes()).into()
}

#[expect(clippy::expect_used, reason = "HMAC takes a key of any length")]
pub(crate) fn hmac<D: EagerHash>(key: &[u8], message: &[u8]) -> Vec<u8> {
    let mac = Hmac::<D>::new_from_slice(key).expect("HMAC refused a key");
    mac.chain_update(message).finalize().into_bytes().to_vec()
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    // Sized at the start, so that growing leaves no copy behind.
    let mut text = String::with_capacity(2 * bytes.len());
    for nibble in bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]) {
        text.push(char::from(b"0123456789abcdef"[usize::from(nibble)]));
    }
    text
}
