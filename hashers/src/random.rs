//! The kernel's random numbers.

const ALPHANUMERIC: &[u8] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";

#[expect(
    clippy::expect_used,
    reason = "getrandom(2) waits rather than fails, and no value could safely stand in"
)]
pub fn bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the kernel gives no random numbers");
    bytes
}

/// Letters and digits, each equally likely, like Django's `get_random_string`.
pub fn alphanumeric(length: usize) -> String {
    std::iter::repeat_with(bytes::<64>)
        .flatten()
        .filter_map(|byte| ALPHANUMERIC.get(usize::from(byte % 64)))
        .map(|&byte| char::from(byte))
        .take(length)
        .collect()
}
