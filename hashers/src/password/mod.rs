//! `django.contrib.auth.hashers`, plus the hashes of `/etc/shadow`.

mod argon2;
mod cost;
mod crypt;
mod digest;
mod format;
mod pbkdf2;
mod scrypt;

pub use format::Hasher;
use format::{SALT_LENGTH, Stored};

use self::argon2::Argon2;
use self::crypt::Crypt;
use self::digest::SingleDigest;
use self::pbkdf2::Pbkdf2;
use self::scrypt::Scrypt;
use crate::system::threads;
use crate::{Error, random};

const UNUSABLE_PREFIX: char = '!';
const MAX_ENCODED_LENGTH: usize = 1024;

type Parser = for<'a> fn(&'a str) -> Option<Box<dyn Stored + 'a>>;

/// Prefix, algorithm name, and the parser of what follows the prefix. The first match counts.
const DJANGO_FORMATS: [(&str, &str, Parser); 10] = [
    ("argon2$", "argon2", Argon2::parse),
    ("pbkdf2_sha256$", "pbkdf2_sha256", Pbkdf2::parse_sha256),
    ("pbkdf2_sha1$", "pbkdf2_sha1", Pbkdf2::parse_sha1),
    ("bcrypt_sha256$", "bcrypt_sha256", Crypt::parse_bcrypt_sha256),
    ("bcrypt$", "bcrypt", Crypt::parse_bcrypt),
    ("scrypt$", "scrypt", Scrypt::parse),
    ("md5$$", "unsalted_md5", SingleDigest::parse_unsalted_md5),
    ("md5$", "md5", SingleDigest::parse_md5),
    ("sha1$$", "unsalted_sha1", SingleDigest::parse_unsalted_sha1),
    ("sha1$", "sha1", SingleDigest::parse_sha1),
];

/// The same for crypt, whose parsers take the whole hash.
const CRYPT_FORMATS: [(&str, &str, Parser); 7] = [
    ("$y$", "crypt_yescrypt", Crypt::parse_yescrypt),
    ("$6$", "crypt_sha512", Crypt::parse_sha512),
    ("$5$", "crypt_sha256", Crypt::parse_sha256),
    ("$2b$", "crypt_bcrypt", Crypt::parse_bcrypt),
    ("$2a$", "crypt_bcrypt", Crypt::parse_bcrypt),
    ("$2y$", "crypt_bcrypt", Crypt::parse_bcrypt),
    ("$1$", "crypt_md5", Crypt::parse_md5),
];

fn identify(encoded: &str) -> Option<(&'static str, Parser, &str)> {
    if encoded.len() == 32 && encoded.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Some(("unsalted_md5", SingleDigest::parse_unsalted_md5, encoded));
    }
    DJANGO_FORMATS
        .iter()
        .find_map(|&(prefix, name, parse)| Some((name, parse, encoded.strip_prefix(prefix)?)))
        .or_else(|| {
            CRYPT_FORMATS.iter().find_map(|&(prefix, name, parse)| {
                encoded.starts_with(prefix).then_some((name, parse, encoded))
            })
        })
}

/// The one way from text to a hash, so that none is ever run with unchecked costs.
fn decode(encoded: &str) -> Result<(&'static str, Box<dyn Stored + '_>), Error> {
    if encoded.is_empty() || !is_usable(encoded) {
        return Err(Error::Unusable);
    }
    let (algorithm, parse, rest) = identify(encoded).ok_or(Error::UnknownAlgorithm)?;
    let stored = Some(rest)
        .filter(|_| encoded.len() <= MAX_ENCODED_LENGTH)
        .and_then(parse)
        .ok_or(Error::Malformed { algorithm })?;
    stored.cost().check_limits(algorithm)?;
    Ok((algorithm, stored))
}

/// Hashes a password with a fresh salt, in the encoding that Django reads.
pub fn make_password(password: &[u8], hasher: Hasher) -> Result<String, Error> {
    let salt = random::alphanumeric(SALT_LENGTH);
    match hasher {
        Hasher::Argon2 => threads::run(argon2::LANES as usize, || argon2::encode(password, &salt)),
        Hasher::Pbkdf2Sha256 => threads::run(1, || Ok(pbkdf2::encode(password, &salt))),
        Hasher::Scrypt => threads::run(1, || scrypt::encode(password, &salt)),
        Hasher::BcryptSha256 => threads::run(1, || crypt::encode_bcrypt_sha256(password)),
        Hasher::Pbkdf2Sha1 => threads::run(1, || Ok(pbkdf2::encode_sha1(password, &salt))),
        Hasher::Bcrypt => threads::run(1, || crypt::encode_bcrypt(password)),
    }
}

/// A password field that matches no password, and differs from every earlier one.
pub fn make_unusable() -> String {
    format!("{UNUSABLE_PREFIX}{}", random::alphanumeric(40))
}

/// False only after `set_unusable_password()`. As in Django, an empty or unreadable field counts
/// as usable, although it matches no password.
pub fn is_usable(encoded: &str) -> bool {
    !encoded.starts_with(UNUSABLE_PREFIX)
}

/// Whether `password` is the one that `encoded` was made from.
///
/// An unusable or empty field gives `Ok(false)`, and one that [`inspect`] refuses gives its error.
/// Both return at once: a caller that must not reveal them spends the time in [`make_password`].
pub fn check_password(password: &[u8], encoded: &str) -> Result<bool, Error> {
    match decode(encoded) {
        Ok((_, stored)) => threads::run(stored.cost().lanes, || stored.verify(password)),
        Err(Error::Unusable) => Ok(false),
        Err(error) => Err(error),
    }
}

/// Whether a good login should replace this hash: its algorithm, costs or salt length are not
/// `hasher`'s. False for a field that no password matches.
pub fn must_update(encoded: &str, hasher: Hasher) -> bool {
    decode(encoded).is_ok_and(|(_, stored)| !stored.is_current(hasher))
}

/// The algorithm's name, or why the hash cannot be verified. Does no hashing.
pub fn inspect(encoded: &str) -> Result<&'static str, Error> {
    decode(encoded).map(|(algorithm, _)| algorithm)
}

/// What verifying this hash takes, as a share of the most that is allowed: from 0 to 1.
pub fn work(encoded: &str) -> Result<f64, Error> {
    decode(encoded).map(|(_, stored)| stored.cost().work)
}
