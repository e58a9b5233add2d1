//! Django's four password validators, with its messages.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Deserializer, de};
use zeroize::Zeroizing;

use crate::common_passwords;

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
            match self.is_common(password.trim()) {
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
        if self.common_passwords_file.is_some() { self.is_common("").map(drop) } else { Ok(()) }
    }

    /// The administrator's own list, if it is in use and holds no password, so that it refuses none.
    pub fn empty_list(&self) -> Option<&Path> {
        let path = self.common_passwords_file.as_deref().filter(|_| self.reject_common)?;
        common_passwords::read(path).is_ok_and(|list| list.trim().is_empty()).then_some(path)
    }

    /// The lists are read each time: passwords change rarely, and idle memory stays small.
    fn is_common(&self, password: &str) -> Result<bool, String> {
        let Some(path) = &self.common_passwords_file else {
            return common_passwords::is_built_in(password)
                .map_err(|error| format!("cannot read the built-in list: {error}"));
        };
        let list = common_passwords::read(path).map_err(|error| {
            format!("cannot read common_passwords_file {}: {error}", path.display())
        })?;
        Ok(common_passwords::holds(&list, password))
    }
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
