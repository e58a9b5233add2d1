//! `argon2$argon2id$v=19$m=102400,t=2,p=8$SALT$HASH`

use argon2::{Algorithm, Block, Params, Version};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::cost::{Cost, MAX_ARGON2_BYTES, product};
use super::format::{Hasher, SALT_LENGTH, Stored, fields, number};
use crate::Error;
use crate::system::memory::Scratch;

pub const LANES: u64 = 8;
/// Lanes meet four times a pass, so very many of them cost more than their memory suggests.
const MAX_LANES: u64 = 255;
const MAX_PASSES: u64 = 1000;

const CURRENT: Settings = Settings {
    algorithm: Algorithm::Argon2id,
    version: Version::V0x13,
    kibibytes: 102_400,
    passes: 2,
    lanes: LANES,
    hash_length: 32,
};

#[derive(PartialEq)]
struct Settings {
    algorithm: Algorithm,
    version: Version,
    kibibytes: u64,
    passes: u64,
    lanes: u64,
    hash_length: usize,
}

impl Settings {
    fn derive(&self, password: &[u8], salt: &[u8]) -> Result<Zeroizing<Vec<u8>>, Error> {
        const REFUSED: Error = Error::System("Argon2 refused its parameters");
        let narrow = |value| u32::try_from(value).map_err(|_| REFUSED);
        let params = Params::new(
            narrow(self.kibibytes)?,
            narrow(self.passes)?,
            narrow(self.lanes)?,
            Some(self.hash_length),
        )
        .map_err(|_| REFUSED)?;
        let mut scratch = Scratch::new(params.block_count() * Block::SIZE)?;
        let mut hash = Zeroizing::new(vec![0; self.hash_length]);
        argon2::Argon2::new(self.algorithm, self.version, params)
            .hash_password_into_with_memory(password, salt, &mut hash, scratch.argon2_blocks())
            .map_err(|_| REFUSED)?;
        Ok(hash)
    }
}

pub struct Argon2 {
    settings: Settings,
    salt: Vec<u8>,
    hash: Vec<u8>,
}

impl Argon2 {
    pub fn parse(text: &str) -> Option<Box<dyn Stored + '_>> {
        let (variety, rest) = text.split_once('$')?;
        let algorithm = match variety {
            "argon2id" => Algorithm::Argon2id,
            "argon2i" => Algorithm::Argon2i,
            "argon2d" => Algorithm::Argon2d,
            _ => return None,
        };
        let (version, rest) = match rest.split_once('$')? {
            ("v=19", rest) => (Version::V0x13, rest),
            ("v=16", rest) => (Version::V0x10, rest),
            // The first version did not name itself.
            _ => (Version::V0x10, rest),
        };
        let [costs, salt, hash] = fields(rest, '$')?;
        let [kibibytes, passes, lanes] = fields(costs, ',')?;
        let salt = STANDARD_NO_PAD.decode(salt).ok()?;
        let hash = STANDARD_NO_PAD.decode(hash).ok()?;
        let settings = Settings {
            algorithm,
            version,
            kibibytes: number(kibibytes.strip_prefix("m=")?)?,
            passes: number(passes.strip_prefix("t=")?)?,
            lanes: number(lanes.strip_prefix("p=")?)?,
            hash_length: hash.len(),
        };
        let sound = salt.len() >= argon2::MIN_SALT_LEN
            && hash.len() >= Params::MIN_OUTPUT_LEN
            && settings.kibibytes / 8 >= settings.lanes;
        sound.then(|| Box::new(Self { settings, salt, hash }) as _)
    }
}

impl Stored for Argon2 {
    fn cost(&self) -> Cost {
        let Settings { kibibytes, passes, lanes, .. } = self.settings;
        let memory = product([kibibytes, 1024]);
        let filled = if lanes > MAX_LANES || passes > MAX_PASSES {
            u64::MAX
        } else {
            product([memory, passes])
        };
        Cost {
            memory,
            lanes: lanes.min(MAX_LANES) as usize,
            ..Cost::work(filled, MAX_ARGON2_BYTES)
        }
    }

    fn verify(&self, password: &[u8]) -> Result<bool, Error> {
        Ok(self.settings.derive(password, &self.salt)?.ct_eq(&self.hash).into())
    }

    fn is_current(&self, hasher: Hasher) -> bool {
        hasher == Hasher::Argon2 && self.settings == CURRENT && self.salt.len() >= SALT_LENGTH
    }
}

pub fn encode(password: &[u8], salt: &str) -> Result<String, Error> {
    let Settings { kibibytes, passes, lanes, .. } = CURRENT;
    let hash = STANDARD_NO_PAD.encode(CURRENT.derive(password, salt.as_bytes())?);
    let salt = STANDARD_NO_PAD.encode(salt);
    Ok(format!("argon2$argon2id$v=19$m={kibibytes},t={passes},p={lanes}${salt}${hash}"))
}
