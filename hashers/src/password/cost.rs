//! What a hash may ask of the host. A stored hash names its own costs, and may come from a stranger.

use std::sync::LazyLock;

use crate::Error;
use crate::system::memory;

const MIB: u64 = 1 << 20;

// Each of these takes a few seconds of one core.
pub const MAX_PBKDF2_ITERATIONS: u64 = 20_000_000;
pub const MAX_SHA_CRYPT_ROUNDS: u64 = 5_000_000;
pub const MAX_BCRYPT_ROUNDS: u64 = 1 << 16;
/// Memory times passes.
pub const MAX_ARGON2_BYTES: u64 = 4096 * MIB;
/// Memory times passes, for yescrypt too.
pub const MAX_SCRYPT_BYTES: u64 = 2048 * MIB;

/// A quarter of the host's memory, but always enough for Django's Argon2.
static MAX_MEMORY: LazyLock<u64> =
    LazyLock::new(|| (memory::physical().unwrap_or(0) / 4).clamp(128 * MIB, 1025 * MIB));

#[derive(Clone, Copy)]
pub struct Cost {
    /// As a share of the algorithm's limit.
    pub work: f64,
    /// In bytes.
    pub memory: u64,
    /// How many threads can share the work.
    pub lanes: usize,
}

impl Cost {
    pub const TRIVIAL: Self = Self { work: 0.0, memory: 0, lanes: 1 };

    pub fn work(amount: u64, limit: u64) -> Self {
        Self { work: amount as f64 / limit as f64, ..Self::TRIVIAL }
    }

    pub fn check_limits(self, algorithm: &'static str) -> Result<(), Error> {
        let resource = if self.memory > *MAX_MEMORY {
            "memory"
        } else if self.work > 1.0 {
            "time"
        } else {
            return Ok(());
        };
        Err(Error::TooCostly { algorithm, resource })
    }
}

pub fn product<const N: usize>(factors: [u64; N]) -> u64 {
    factors.into_iter().fold(1, u64::saturating_mul)
}
