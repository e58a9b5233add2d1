//! One round of MD5 or SHA-1, with or without a salt. These are read, and never written.

use md5::Md5;
use sha1::{Digest, Sha1};
use subtle::ConstantTimeEq;

use super::cost::Cost;
use super::format::Stored;
use crate::Error;
use crate::token::hex;

pub struct SingleDigest<'a> {
    salt: &'a str,
    hash: &'a str,
    digest: fn(&str, &[u8]) -> String,
}

impl SingleDigest<'_> {
    pub fn parse_md5(text: &str) -> Option<Box<dyn Stored + '_>> {
        parse::<Md5>(text.split_once('$')?)
    }

    pub fn parse_sha1(text: &str) -> Option<Box<dyn Stored + '_>> {
        parse::<Sha1>(text.split_once('$')?)
    }

    pub fn parse_unsalted_md5(text: &str) -> Option<Box<dyn Stored + '_>> {
        parse::<Md5>(("", text))
    }

    pub fn parse_unsalted_sha1(text: &str) -> Option<Box<dyn Stored + '_>> {
        parse::<Sha1>(("", text))
    }
}

fn parse<'a, D: Digest>((salt, hash): (&'a str, &'a str)) -> Option<Box<dyn Stored + 'a>> {
    let sound = hash.len() == 2 * <D as Digest>::output_size()
        && hash.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
    let digest = |salt: &str, password: &[u8]| {
        hex(&D::new_with_prefix(salt).chain_update(password).finalize())
    };
    sound.then(|| Box::new(SingleDigest { salt, hash, digest }) as _)
}

impl Stored for SingleDigest<'_> {
    fn cost(&self) -> Cost {
        Cost::TRIVIAL
    }

    fn verify(&self, password: &[u8]) -> Result<bool, Error> {
        let hash = zeroize::Zeroizing::new((self.digest)(self.salt, password));
        Ok(hash.as_bytes().ct_eq(self.hash.as_bytes()).into())
    }
}
