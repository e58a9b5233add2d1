//! The hashes of crypt(5), and Django's two wrappings of bcrypt.
//!
//! libcrypt computes them. They are parsed here because it would accept any cost.

use base64::engine::GeneralPurpose;
use base64::engine::general_purpose::NO_PAD;
use base64::{Engine, alphabet};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::cost::{Cost, MAX_BCRYPT_ROUNDS, MAX_SCRYPT_BYTES, MAX_SHA_CRYPT_ROUNDS, product};
use super::format::{Hasher, Stored, fields, number};
use crate::system::libcrypt::crypt;
use crate::token::hex;
use crate::{Error, random};

const BCRYPT_COST: &str = "12";
const BCRYPT_BASE64: GeneralPurpose = GeneralPurpose::new(&alphabet::BCRYPT, NO_PAD);

/// What becomes of the password before crypt sees it.
#[derive(Clone, Copy, PartialEq)]
enum Input {
    Whole,
    /// All that bcrypt reads.
    First72Bytes,
    Sha256Hex,
}

pub struct Crypt<'a> {
    hash: &'a str,
    input: Input,
    cost: Cost,
}

impl Crypt<'_> {
    pub fn parse_bcrypt(hash: &str) -> Option<Box<dyn Stored + '_>> {
        Some(boxed(hash, Input::First72Bytes, bcrypt_cost(hash)?))
    }

    pub fn parse_bcrypt_sha256(hash: &str) -> Option<Box<dyn Stored + '_>> {
        Some(boxed(hash, Input::Sha256Hex, bcrypt_cost(hash)?))
    }

    pub fn parse_yescrypt(hash: &str) -> Option<Box<dyn Stored + '_>> {
        Some(boxed(hash, Input::Whole, yescrypt_cost(hash)?))
    }

    pub fn parse_sha512(hash: &str) -> Option<Box<dyn Stored + '_>> {
        Some(boxed(hash, Input::Whole, sha_cost(hash, 86)?))
    }

    pub fn parse_sha256(hash: &str) -> Option<Box<dyn Stored + '_>> {
        Some(boxed(hash, Input::Whole, sha_cost(hash, 43)?))
    }

    pub fn parse_md5(hash: &str) -> Option<Box<dyn Stored + '_>> {
        let [_, _, salt, checksum] = fields(hash, '$')?;
        (is_salt(salt, 8) && is_base64(checksum, 22))
            .then(|| boxed(hash, Input::Whole, Cost::work(1000, MAX_SHA_CRYPT_ROUNDS)))
    }
}

fn boxed(hash: &str, input: Input, cost: Cost) -> Box<dyn Stored + '_> {
    Box::new(Crypt { hash, input, cost })
}

impl Stored for Crypt<'_> {
    fn cost(&self) -> Cost {
        self.cost
    }

    fn verify(&self, password: &[u8]) -> Result<bool, Error> {
        let hash = match self.input {
            Input::Whole => crypt(password, self.hash),
            Input::First72Bytes => crypt(password.get(..72).unwrap_or(password), self.hash),
            Input::Sha256Hex => crypt(sha256_hex(password).as_bytes(), self.hash),
        }?;
        Ok(hash.is_some_and(|hash| hash.ct_eq(self.hash.as_bytes()).into()))
    }

    fn is_current(&self, hasher: Hasher) -> bool {
        hasher == Hasher::BcryptSha256
            && self.input == Input::Sha256Hex
            && self.hash.split('$').nth(2) == Some(BCRYPT_COST)
    }
}

pub fn encode_bcrypt_sha256(password: &[u8]) -> Result<String, Error> {
    Ok(format!("bcrypt_sha256${}", bcrypt(sha256_hex(password).as_bytes())?))
}

pub fn encode_bcrypt(password: &[u8]) -> Result<String, Error> {
    if password.len() > 72 {
        return Err(Error::System("bcrypt reads only 72 bytes, so choose a shorter one"));
    }
    Ok(format!("bcrypt${}", bcrypt(password)?))
}

fn bcrypt(input: &[u8]) -> Result<String, Error> {
    let salt = BCRYPT_BASE64.encode(random::bytes::<16>());
    let hash = crypt(input, &format!("$2b${BCRYPT_COST}${salt}"))?
        .ok_or(Error::System("libcrypt refused it"))?;
    Ok(String::from_utf8_lossy(&hash).into())
}

fn sha256_hex(password: &[u8]) -> Zeroizing<String> {
    Zeroizing::new(hex(&Sha256::digest(password)))
}

/// `$2b$COST$` and then salt and checksum in one.
fn bcrypt_cost(hash: &str) -> Option<Cost> {
    let ["", "2a" | "2b" | "2y", cost, rest] = fields(hash, '$')? else {
        return None;
    };
    let exponent = number(cost.strip_prefix('0').unwrap_or(cost))?;
    (cost.len() == 2 && (4..=31).contains(&exponent) && is_base64(rest, 53))
        .then(|| Cost::work(1 << exponent, MAX_BCRYPT_ROUNDS))
}

/// `$6$[rounds=N$]SALT$CHECKSUM`
fn sha_cost(hash: &str, checksum_length: usize) -> Option<Cost> {
    let rest = hash.splitn(3, '$').nth(2)?;
    let (rounds, [salt, checksum]) = match rest.strip_prefix("rounds=") {
        Some(rest) => {
            let (rounds, rest) = rest.split_once('$')?;
            (number(rounds)?, fields(rest, '$')?)
        }
        None => (5000, fields(rest, '$')?),
    };
    (rounds >= 1000 && is_salt(salt, 16) && is_base64(checksum, checksum_length))
        .then(|| Cost::work(rounds, MAX_SHA_CRYPT_ROUNDS))
}

/// `$y$PARAMETERS$SALT$CHECKSUM`. The parameters are the flavour, log2(N) and r; then optionally
/// a mask that announces p and t. Each is stored less its smallest value.
fn yescrypt_cost(hash: &str) -> Option<Cost> {
    /// A larger digit starts a number of several digits, which no system's settings lead to.
    const LAST_SINGLE_DIGIT: u64 = 47;
    let [_, _, parameters, salt, checksum] = fields(hash, '$')?;
    let digits: Vec<u64> = parameters.bytes().map(base64_digit).collect::<Option<_>>()?;
    if !is_yescrypt_salt(salt) || !is_base64(checksum, 43) {
        return None;
    }
    if digits.iter().any(|&digit| digit > LAST_SINGLE_DIGIT) {
        return Some(Cost::work(u64::MAX, MAX_SCRYPT_BYTES));
    }
    // Classic scrypt, write-once, and the one read-write flavour that libcrypt implements.
    let [flavour @ (0 | 1 | 47), log_n @ 1..=LAST_SINGLE_DIGIT, r, ref optional @ ..] = digits[..]
    else {
        return None;
    };
    let (p, t) = match *optional {
        [] => (1, 0),
        [0, p] => (p + 2, 0),
        [1, t] => (1, t + 1),
        [2, p, t] => (p + 2, t + 1),
        _ => return None,
    };
    let n = 2 << log_n;
    if (flavour == 0 && t > 0) || (flavour == 47 && n / p < 4) {
        return None;
    }
    let memory = product([128, n, r + 1]);
    Some(Cost { memory, ..Cost::work(product([memory, p, t + 1]), MAX_SCRYPT_BYTES) })
}

/// Up to 64 bytes in little-endian base64, with no bits left over.
fn is_yescrypt_salt(salt: &str) -> bool {
    let last = salt.bytes().last().and_then(base64_digit).unwrap_or(0);
    salt.len() <= 86 && is_base64(salt, salt.len()) && last < [64, 0, 4, 16][salt.len() % 4]
}

fn base64_digit(byte: u8) -> Option<u64> {
    let digit = alphabet::CRYPT.as_str().bytes().position(|known| known == byte)?;
    Some(digit as u64)
}

fn is_base64(text: &str, length: usize) -> bool {
    text.len() == length && text.bytes().all(|byte| base64_digit(byte).is_some())
}

/// libcrypt takes any printable character that has no meaning in `/etc/shadow`.
fn is_salt(salt: &str, max_length: usize) -> bool {
    salt.len() <= max_length
        && salt.bytes().all(|byte| byte.is_ascii_graphic() && !b"!*:;\\".contains(&byte))
}
