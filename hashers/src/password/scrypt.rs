//! `scrypt$N$SALT$R$P$HASH`
//!
//! The mixing of RFC 7914 is written out here because the `scrypt` crate frees its memory unwiped,
//! and that memory lets a password be guessed at almost no cost.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use pbkdf2::{pbkdf2_hmac, pbkdf2_hmac_array};
use salsa20::SalsaCore;
use salsa20::cipher::StreamCipherCore;
use salsa20::cipher::consts::U4;
use sha2::Sha256;
use subtle::ConstantTimeEq;

use super::cost::{Cost, MAX_SCRYPT_BYTES, product};
use super::format::{Hasher, Stored, fields, number};
use crate::Error;
use crate::system::memory::Scratch;

const CURRENT: Settings = Settings { n: 1 << 14, r: 8, p: 5 };
/// PBKDF2 makes and reads every lane, which takes about as long as this many steps of mixing.
const STEPS_PER_LANE: u64 = 8;

#[derive(PartialEq)]
struct Settings {
    n: u64,
    r: u64,
    p: u64,
}

impl Settings {
    /// The table of `n` blocks, one block for each lane, and a spare one.
    fn memory(&self) -> u64 {
        product([128, self.r, self.n.saturating_add(self.p).saturating_add(1)])
    }

    fn derive(&self, password: &[u8], salt: &str) -> Result<[u8; 64], Error> {
        // The limit on memory keeps all of these within `usize`.
        let block_size = 128 * self.r as usize;
        let mut scratch = Scratch::new(self.memory() as usize)?;
        let (table, rest) = scratch.bytes().split_at_mut(block_size * self.n as usize);
        let (spare, lanes) = rest.split_at_mut(block_size);
        pbkdf2_hmac::<Sha256>(password, salt.as_bytes(), 1, lanes);
        for lane in lanes.chunks_exact_mut(block_size) {
            ro_mix(lane, table, spare);
        }
        Ok(pbkdf2_hmac_array::<Sha256, 64>(password, lanes, 1))
    }
}

fn ro_mix(lane: &mut [u8], table: &mut [u8], spare: &mut [u8]) {
    let size = lane.len();
    let rows = table.len() / size;
    for row in table.chunks_exact_mut(size) {
        row.copy_from_slice(lane);
        block_mix(row, lane);
    }
    for _ in 0..rows {
        let index = u32::from_le_bytes(std::array::from_fn(|i| lane[size - 64 + i]));
        let row = &table[(index as usize & (rows - 1)) * size..][..size];
        for ((mixed, a), b) in spare.iter_mut().zip(&*lane).zip(row) {
            *mixed = a ^ b;
        }
        block_mix(spare, lane);
    }
}

fn block_mix(input: &[u8], output: &mut [u8]) {
    let (input, output) = (input.as_chunks::<64>().0, output.as_chunks_mut::<64>().0);
    let mut last = input[input.len() - 1];
    for (i, piece) in input.iter().enumerate() {
        let word = |bytes: &[u8; 64], at: usize| u32::from_le_bytes(bytes.as_chunks().0[at]);
        let state = std::array::from_fn(|at| word(&last, at) ^ word(piece, at));
        SalsaCore::<U4>::from_raw_state(state).write_keystream_block((&mut last).into());
        // Even pieces fill the first half, odd ones the second.
        output[i / 2 + i % 2 * (input.len() / 2)] = last;
    }
}

pub struct Scrypt<'a> {
    settings: Settings,
    salt: &'a str,
    hash: [u8; 64],
}

impl Scrypt<'_> {
    pub fn parse(text: &str) -> Option<Box<dyn Stored + '_>> {
        let [n, salt, r, p, hash] = fields(text, '$')?;
        Some(Box::new(Scrypt {
            settings: Settings {
                n: number(n).filter(|&n| n > 1 && n.is_power_of_two())?,
                r: number(r)?,
                p: number(p)?,
            },
            salt: Some(salt).filter(|salt| !salt.is_empty())?,
            hash: STANDARD.decode(hash).ok()?.try_into().ok()?,
        }))
    }
}

impl Stored for Scrypt<'_> {
    fn cost(&self) -> Cost {
        let Settings { n, r, p } = self.settings;
        Cost {
            memory: self.settings.memory(),
            ..Cost::work(product([128, r, p, n.saturating_add(STEPS_PER_LANE)]), MAX_SCRYPT_BYTES)
        }
    }

    fn verify(&self, password: &[u8]) -> Result<bool, Error> {
        Ok(self.settings.derive(password, self.salt)?.ct_eq(&self.hash).into())
    }

    fn is_current(&self, hasher: Hasher) -> bool {
        hasher == Hasher::Scrypt && self.settings == CURRENT
    }
}

pub fn encode(password: &[u8], salt: &str) -> Result<String, Error> {
    let Settings { n, r, p } = CURRENT;
    let hash = STANDARD.encode(CURRENT.derive(password, salt)?);
    Ok(format!("scrypt${n}${salt}${r}${p}${hash}"))
}
