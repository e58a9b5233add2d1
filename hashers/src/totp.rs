//! One-time codes as RFC 6238 and every authenticator app make them: SHA-1, six digits, 30 seconds.

use sha1::Sha1;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::{random, token};

const STEP_SECONDS: u64 = 30;
const BASE32: &[u8; 32] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";

/// 160 random bits.
pub fn new_secret() -> Vec<u8> {
    random::bytes::<20>().to_vec()
}

/// RFC 4648 without padding, as apps want a secret typed.
pub fn base32(bytes: &[u8]) -> String {
    let length = (bytes.len() * 8).div_ceil(5);
    let byte = |index: usize| bytes.get(index).copied().unwrap_or(0);
    let mut text = String::with_capacity(length);
    for bit in (0..length).map(|digit| digit * 5) {
        let pair = u16::from_be_bytes([byte(bit / 8), byte(bit / 8 + 1)]);
        text.push(char::from(BASE32[usize::from(pair >> (11 - bit % 8)) & 31]));
    }
    text
}

/// The `otpauth:` address that goes in a QR code.
pub fn uri(secret: &[u8], issuer: &str, account: &str) -> String {
    let (issuer, account) = (percent_encode(issuer), percent_encode(account));
    let secret = Zeroizing::new(base32(secret));
    ["otpauth://totp/", &issuer, ":", &account, "?secret=", &secret, "&issuer=", &issuer].concat()
}

fn percent_encode(text: &str) -> String {
    text.bytes()
        .map(|byte| {
            if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
                char::from(byte).to_string()
            } else {
                format!("%{byte:02X}")
            }
        })
        .collect()
}

/// The step that `code` belongs to, if that is the current one or a neighbour. Spaces are ignored.
///
/// Against replay, the caller stores the step and accepts only later ones. So that this holds when
/// two steps share a code, the later is returned.
pub fn verify(secret: &[u8], code: &str, unix_time: u64) -> Option<u64> {
    let code = without(code, char::is_whitespace);
    if secret.is_empty() || code.len() != 6 || !code.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let code: u32 = code.parse().ok()?;
    let now = unix_time / STEP_SECONDS;
    (now.saturating_sub(1)..=now + 1).fold(None, |found, step| {
        bool::from(hotp(secret, step).ct_eq(&code)).then_some(step).or(found)
    })
}

fn hotp(secret: &[u8], counter: u64) -> u32 {
    let mac = Zeroizing::new(token::hmac::<Sha1>(secret, &counter.to_be_bytes()));
    let offset = usize::from(mac[19] & 15);
    (u32::from_be_bytes(std::array::from_fn(|i| mac[offset + i])) & 0x7fff_ffff) % 1_000_000
}

/// 80 random bits, like `k3vq-7mzd-a2xe-pw5n`: too many to guess, so a fast digest can store them.
pub fn new_recovery_code() -> String {
    let digits = Zeroizing::new(base32(Zeroizing::new(random::bytes::<10>()).as_slice()));
    let mut code = [&digits[..4], &digits[4..8], &digits[8..12], &digits[12..]].join("-");
    code.make_ascii_lowercase();
    code
}

/// What to store in place of a recovery code. Case, spaces and dashes make no difference.
pub fn recovery_digest(code: &str) -> String {
    // Word processors turn a hyphen into one of the typographic dashes.
    let mut code =
        without(code, |c| c.is_whitespace() || matches!(c, '-' | '\u{2010}'..='\u{2015}'));
    code.make_ascii_lowercase();
    token::digest(&code)
}

fn without(code: &str, ignored: impl Fn(char) -> bool) -> Zeroizing<String> {
    let mut kept = Zeroizing::new(String::with_capacity(code.len()));
    kept.extend(code.chars().filter(|&c| !ignored(c)));
    kept
}
