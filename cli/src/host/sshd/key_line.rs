//! A line of an authorized_keys file, and why sshd would pass over it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::{Origin, Settings};
use crate::host::pattern;

pub struct KeyLine<'a> {
    options: Vec<&'a str>,
    pub algorithm: &'a str,
    /// In Base64.
    pub blob: &'a str,
    bytes: Vec<u8>,
}

/// Splits at each separator outside double quotes.
fn split_unquoted<'a>(text: &'a str, separators: &[char]) -> Vec<&'a str> {
    let mut is_quoted = false;
    let mut previous = ' ';
    let parts = text.split(|character| {
        is_quoted ^= character == '"' && previous != '\\';
        previous = character;
        !is_quoted && separators.contains(&character)
    });
    parts.filter(|part| !part.is_empty()).collect()
}

/// The fields of a key, each of which begins with its length.
fn fields(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, rest) = bytes.split_first_chunk()?;
        let (field, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        bytes = rest;
        Some(field)
    })
}

impl<'a> KeyLine<'a> {
    pub fn parse(line: &'a str) -> Option<Self> {
        let words = split_unquoted(line.trim(), &[' ', '\t']);
        let key_at = |index: usize, options| {
            let algorithm = *words.get(index)?;
            let blob = *words.get(index + 1)?;
            let bytes = STANDARD.decode(blob).ok()?;
            let is_key = fields(&bytes).next() == Some(algorithm.as_bytes());
            is_key.then_some(Self { options, algorithm, blob, bytes })
        };
        let first = words.first().filter(|word| !word.starts_with('#'))?;
        key_at(0, Vec::new()).or_else(|| key_at(1, split_unquoted(first, &[','])))
    }

    /// The option's value, which is empty for a flag.
    pub fn option(&self, wanted: &str) -> Option<&str> {
        self.options.iter().find_map(|option| {
            let (name, value) = option.split_once('=').unwrap_or((option, ""));
            name.eq_ignore_ascii_case(wanted).then(|| value.trim_matches('"'))
        })
    }

    /// Completes "a key that".
    pub fn flaw(&self, settings: &Settings, origin: &Origin, now: &jiff::Zoned) -> Option<String> {
        let accepted =
            [settings.get("pubkeyacceptedalgorithms"), settings.get("pubkeyacceptedkeytypes")];
        let signs_with = |name: &str| {
            name == self.algorithm
                || (self.algorithm == "ssh-rsa" && matches!(name, "rsa-sha2-256" | "rsa-sha2-512"))
        };
        let least_bits = settings.get("requiredrsasize").parse().unwrap_or(1024);
        let is_from = |list| pattern::origin_matches(list, &origin.host, origin.address);
        if !accepted.iter().flat_map(|list| list.split(',')).any(signs_with) {
            Some("is of a kind outside sshd's PubkeyAcceptedAlgorithms".into())
        } else if self.rsa_bits().is_some_and(|bits| bits < least_bits) {
            Some(format!("is shorter than sshd's RequiredRSASize of {least_bits}"))
        } else if self.option("from").is_some_and(|list| !is_from(list)) {
            Some(format!("may not be used from {}", origin.host))
        } else if self.option("expiry-time").is_some_and(|at| has_passed(at, now)) {
            Some("has expired".into())
        } else {
            None
        }
    }

    fn rsa_bits(&self) -> Option<usize> {
        let modulus = fields(&self.bytes).nth(2).filter(|_| self.algorithm == "ssh-rsa")?;
        let first = modulus.iter().position(|&byte| byte != 0)?;
        Some((modulus.len() - first) * 8 - modulus[first].leading_zeros() as usize)
    }
}

/// For YYYYMMDD[HHMM[SS]], which is local time unless it ends in Z.
fn has_passed(time: &str, now: &jiff::Zoned) -> bool {
    const FORMAT: &str = "%Y%m%d%H%M%S";
    match time.strip_suffix(['Z', 'z']) {
        Some(time) => *time < *now.timestamp().strftime(FORMAT).to_string(),
        None => *time < *now.strftime(FORMAT).to_string(),
    }
}
