//! Lists of common passwords: the built-in ones, and an administrator's own.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use zeroize::Zeroizing;

const MAX_LIST_BYTES: u64 = 32 << 20;

/// Django's list, which Royce Williams compiled, under Django's BSD licence. It is empty in a build
/// that `make` did not start: see `build.rs`.
const DJANGO_LIST: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/common-passwords.txt.gz"));

/// Whether the password is on Django's list, or on the longer one of the `passwords` crate.
pub(crate) fn is_built_in(password: &str) -> io::Result<bool> {
    let lower = Zeroizing::new(password.to_lowercase());
    // The crate's entries keep their case, and it compares exactly.
    let upper = Zeroizing::new(password.to_uppercase());
    let capitalised: Zeroizing<String> =
        Zeroizing::new(upper.chars().take(1).chain(lower.chars().skip(1)).collect());
    let spellings = [password, &lower, &upper, &capitalised];
    Ok(spellings.into_iter().any(passwords::analyzer::is_common_password)
        || holds(&decode(DJANGO_LIST.into())?, password))
}

pub(crate) fn holds(list: &str, password: &str) -> bool {
    let lower = Zeroizing::new(password.to_lowercase());
    list.to_lowercase()
        .split(['\n', '\r'])
        .map(str::trim)
        .any(|line| !line.is_empty() && line == *lower)
}

pub(crate) fn read(path: &Path) -> io::Result<String> {
    decode(read_bounded(File::open(path)?)?)
}

fn decode(mut bytes: Vec<u8>) -> io::Result<String> {
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = read_bounded(flate2::read::MultiGzDecoder::new(bytes.as_slice()))?;
    }
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>()).ok()
    };
    match bytes.as_slice() {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..=0x7f, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0, 1..=0x7f, ..] => utf16(&bytes, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => str::from_utf8(rest).ok().map(String::from),
    }
    .filter(|text| !text.contains('\0'))
    .ok_or_else(|| {
        io::Error::other("it is not text in UTF-8 or UTF-16, plain or gzipped; save it so")
    })
}

fn read_bounded(source: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if source.take(MAX_LIST_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_LIST_BYTES {
        return Err(io::Error::other(format!(
            "it is over {} MiB; use a shorter list",
            MAX_LIST_BYTES >> 20
        )));
    }
    Ok(bytes)
}
