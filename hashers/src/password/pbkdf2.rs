//! `pbkdf2_sha256$ITERATIONS$SALT$HASH`, and the same with SHA-1.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use pbkdf2::pbkdf2_hmac_array;
use sha1::Sha1;
use sha2::Sha256;
use subtle::ConstantTimeEq;

use super::cost::{Cost, MAX_PBKDF2_ITERATIONS};
use super::format::{Hasher, SALT_LENGTH, Stored, fields, number};
use crate::Error;

const ITERATIONS: u32 = 1_000_000;

enum Hash {
    Sha256([u8; 32]),
    Sha1([u8; 20]),
}

pub struct Pbkdf2<'a> {
    iterations: u32,
    salt: &'a str,
    hash: Hash,
}

impl Pbkdf2<'_> {
    pub fn parse_sha256(text: &str) -> Option<Box<dyn Stored + '_>> {
        parse(text, Hash::Sha256)
    }

    pub fn parse_sha1(text: &str) -> Option<Box<dyn Stored + '_>> {
        parse(text, Hash::Sha1)
    }
}

fn parse<const N: usize>(text: &str, kind: fn([u8; N]) -> Hash) -> Option<Box<dyn Stored + '_>> {
    let [iterations, salt, hash] = fields(text, '$')?;
    Some(Box::new(Pbkdf2 {
        iterations: number(iterations)?.try_into().unwrap_or(u32::MAX),
        salt: Some(salt).filter(|salt| !salt.is_empty())?,
        hash: kind(STANDARD.decode(hash).ok()?.try_into().ok()?),
    }))
}

impl Stored for Pbkdf2<'_> {
    fn cost(&self) -> Cost {
        Cost::work(self.iterations.into(), MAX_PBKDF2_ITERATIONS)
    }

    fn verify(&self, password: &[u8]) -> Result<bool, Error> {
        let salt = self.salt.as_bytes();
        let equal = match &self.hash {
            Hash::Sha256(hash) => sha256(password, salt, self.iterations).ct_eq(hash),
            Hash::Sha1(hash) => {
                pbkdf2_hmac_array::<Sha1, 20>(password, salt, self.iterations).ct_eq(hash)
            }
        };
        Ok(equal.into())
    }

    fn is_current(&self, hasher: Hasher) -> bool {
        hasher == Hasher::Pbkdf2Sha256
            && matches!(self.hash, Hash::Sha256(_))
            && self.iterations == ITERATIONS
            && self.salt.chars().count() >= SALT_LENGTH
    }
}

pub fn encode(password: &[u8], salt: &str) -> String {
    let hash = STANDARD.encode(sha256(password, salt.as_bytes(), ITERATIONS));
    format!("pbkdf2_sha256${ITERATIONS}${salt}${hash}")
}

pub fn encode_sha1(password: &[u8], salt: &str) -> String {
    let hash = pbkdf2_hmac_array::<Sha1, 20>(password, salt.as_bytes(), ITERATIONS);
    format!("pbkdf2_sha1${ITERATIONS}${salt}${}", STANDARD.encode(hash))
}

fn sha256(password: &[u8], salt: &[u8], iterations: u32) -> [u8; 32] {
    pbkdf2_hmac_array::<Sha256, 32>(password, salt, iterations)
}
