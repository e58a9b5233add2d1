//! The hash behind the indexes and the checksums. It is part of the file format, so it must never
//! change. It finds accidents, not forgeries: only the daemon can write the file.

/// 2^64 divided by the golden ratio.
pub(super) const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

#[inline(always)]
pub(super) fn mix(state: u64, word: u64) -> u64 {
    let product = u128::from(state ^ word) * u128::from(MULTIPLIER);
    (product >> 64) as u64 ^ product as u64
}

#[inline(always)]
pub(super) fn hash(seed: u64, bytes: &[u8]) -> u64 {
    let mut state = mix(seed ^ MULTIPLIER, bytes.len() as u64);
    let (words, tail) = bytes.as_chunks::<8>();
    let (blocks, words) = words.as_chunks::<4>();
    if !blocks.is_empty() {
        // Four independent chains keep the multiplier busy.
        let mut lanes = [0, 1, 2, 3].map(|lane| state ^ lane);
        for block in blocks {
            for (lane, word) in lanes.iter_mut().zip(block) {
                *lane = mix(*lane, u64::from_le_bytes(*word));
            }
        }
        state = lanes.into_iter().fold(MULTIPLIER, mix);
    }
    for word in words {
        state = mix(state, u64::from_le_bytes(*word));
    }
    // The last eight bytes overlap the words before them, which saves a loop over the tail.
    let last = match bytes.last_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => tail.iter().fold(0, |word, byte| word << 8 | u64::from(*byte)),
    };
    mix(state, last)
}
