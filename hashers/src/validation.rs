//! Django's four password validators, with its messages.

use std::{
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
};

use serde::{Deserialize, Deserializer, de};
use zeroize::Zeroizing;

const MAX_LIST_BYTES: u64 = 32 << 20;

/// What a new password must be like. The defaults are those of a new Django project.
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields)]
pub struct Rules {
    /// In characters.
    pub min_length: usize,
    /// From 0.1 to 1. In the config, `false` turns the rule off.
    #[serde(deserialize_with = "similarity")]
    pub max_similarity: Option<f64>,
    pub reject_common: bool,
    pub reject_numeric: bool,
    /// Replaces the built-in list: one password a line, gzipped or not.
    pub common_passwords_file: Option<PathBuf>,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            min_length: 8,
            max_similarity: Some(0.7),
            reject_common: true,
            reject_numeric: true,
            common_passwords_file: None,
        }
    }
}

impl Rules {
    /// Every reason to refuse `password`; none if it will do. `attributes` are the user's own, each
    /// with its label, such as `("email address", "ada@example.org")`.
    pub fn check(&self, password: &str, attributes: &[(&str, &str)]) -> Vec<String> {
        let lower = Zeroizing::new(password.to_lowercase());
        let mut reasons = Vec::new();
        if let Some(limit) = self.max_similarity
            && let Some((label, _)) =
                attributes.iter().find(|(_, value)| resembles(&lower, value, limit))
        {
            reasons.push(format!("The password is too similar to the {label}."));
        }
        if password.chars().count() < self.min_length {
            let plural = if self.min_length == 1 { "" } else { "s" };
            reasons.push(format!(
                "This password is too short. It must contain at least {} character{plural}.",
                self.min_length
            ));
        }
        if self.reject_common {
            match self.is_common(lower.trim()) {
                Ok(false) => {}
                Ok(true) => reasons.push("This password is too common.".into()),
                Err(error) => reasons.push(format!("This password cannot be checked: {error}.")),
            }
        }
        if self.reject_numeric && !password.is_empty() && password.chars().all(char::is_numeric) {
            reasons.push("This password is entirely numeric.".into());
        }
        reasons
    }

    /// Finds a list that cannot be read when the config is loaded, not when a user needs it.
    pub fn check_config(&self) -> Result<(), String> {
        self.is_common("").map(drop)
    }

    /// The file is read each time: passwords change rarely, and idle memory stays small.
    fn is_common(&self, lower: &str) -> Result<bool, String> {
        let Some(path) = &self.common_passwords_file else {
            return Ok(passwords::analyzer::is_common_password(lower));
        };
        let list = read_list(path).map_err(|error| {
            format!("cannot read common_passwords_file {}: {error}", path.display())
        })?;
        Ok(list
            .to_lowercase()
            .split(['\n', '\r'])
            .map(str::trim)
            .any(|line| !line.is_empty() && line == lower))
    }
}

fn read_list(path: &Path) -> io::Result<String> {
    let mut bytes = read_bounded(File::open(path)?)?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = read_bounded(flate2::read::MultiGzDecoder::new(bytes.as_slice()))?;
    }
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>()).ok()
    };
    match bytes.as_slice() {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => str::from_utf8(rest).ok().map(String::from),
    }
    .filter(|text| !text.contains('\0'))
    .ok_or_else(|| io::Error::other("its encoding is not known; save it as UTF-8"))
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

/// Whether the password is close to the whole value or to one of its words.
fn resembles(password: &str, value: &str, limit: f64) -> bool {
    let value = value.to_lowercase();
    value
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .chain([value.as_str()])
        .any(|part| !part.is_empty() && quick_ratio(password, part) >= limit)
}

/// Python's `SequenceMatcher.quick_ratio()`: the share of characters in common, in any order.
fn quick_ratio(password: &str, part: &str) -> f64 {
    let mut unmatched: Vec<char> = part.chars().collect();
    let total = password.chars().count() + unmatched.len();
    let matched = password
        .chars()
        .filter_map(|c| {
            Some(unmatched.swap_remove(unmatched.iter().position(|&other| other == c)?))
        })
        .count();
    2.0 * matched as f64 / total as f64
}

fn similarity<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Setting {
        Ratio(f64),
        Enabled(bool),
    }
    match Setting::deserialize(deserializer) {
        Ok(Setting::Ratio(ratio)) if (0.1..=1.0).contains(&ratio) => Ok(Some(ratio)),
        Ok(Setting::Enabled(false)) => Ok(None),
        _ => Err(de::Error::custom("max_similarity must be a number from 0.1 to 1, or false")),
    }
}
