//! What each field may hold: Django's limits and normalisation, and what a passwd line can carry.

use djauth_shared::text::is_unprintable;
use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::error::{Error, Result};
use crate::model::{FOLLOWED_GIDS, FOLLOWED_UIDS, SUDO_GID};

pub const NAME_LIMIT: usize = 150;
pub const EMAIL_LIMIT: usize = 254;
pub const LABEL_LIMIT: usize = 100;
pub const PERMISSION_NAME_LIMIT: usize = 255;
pub const OBJECT_LIMIT: usize = 255;

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum UsernameValidator {
    #[default]
    Unicode,
    Ascii,
}

/// Python's `\w`. Rust also counts vowel marks and enclosed letters as alphabetic.
pub fn is_word_character(c: char) -> bool {
    let enclosed = matches!(c, '\u{24b6}'..='\u{24e9}' | '\u{1f130}'..='\u{1f189}');
    c == '_' || (c.is_alphanumeric() && !enclosed && (c.is_ascii() || !is_combining_mark(c)))
}

/// Python's `str.strip()`, which takes the four ASCII separators for white space too.
pub fn python_strip(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\x1c'..='\x1f'))
}

/// A new username: normalised to NFKC, then validated.
pub fn username(given: &str, validator: UsernameValidator) -> Result<String> {
    let name: String = given.nfkc().collect();
    check_required("username", &name, NAME_LIMIT)?;
    let ascii = matches!(validator, UsernameValidator::Ascii);
    let allowed =
        |c: char| (is_word_character(c) || "@.+-".contains(c)) && (c.is_ascii() || !ascii);
    match name.chars().find(|&c| !allowed(c)) {
        None => Ok(name),
        Some(c) => Err(Error::Invalid(format!(
            "username: {name:?} contains {c:?}; use only {}letters, digits and @ . + - _",
            if ascii { "ASCII " } else { "" }
        ))),
    }
}

/// Lower-cases the domain. Text without an @ is kept as it is.
pub fn normalize_email(email: &str) -> String {
    match python_strip(email).rsplit_once('@') {
        Some((mailbox, domain)) => format!("{mailbox}@{}", domain.to_lowercase()),
        None => email.into(),
    }
}

pub fn check_length(field: &str, text: &str, limit: usize) -> Result<()> {
    match text.chars().count() {
        count if count > limit => Err(Error::Invalid(format!(
            "{field}: {count} characters is more than the {limit} allowed"
        ))),
        _ => Ok(()),
    }
}

pub fn check_required(field: &str, text: &str, limit: usize) -> Result<()> {
    if text.is_empty() {
        return Err(Error::Invalid(format!("{field}: cannot be empty")));
    }
    check_length(field, text, limit)
}

/// The app label and the codename. The codename may hold further dots.
pub fn split_perm(perm: &str) -> Result<(&str, &str)> {
    perm.split_once('.')
        .filter(|(app, codename)| !app.is_empty() && !codename.is_empty())
        .ok_or_else(|| {
            Error::Invalid(format!("{perm:?} is not a permission name; write app_label.codename"))
        })
}

/// A home or a shell.
pub fn check_path(field: &str, path: &str) -> Result<()> {
    check_length(field, path, 1024)?;
    let climbs = path.split('/').any(|part| part == "..");
    if !path.starts_with('/') || climbs || path.chars().any(|c| c == ':' || is_unprintable(c)) {
        return Err(Error::Invalid(format!(
            "{field}: {path:?} must be an absolute path with no colon, control character or \"..\""
        )));
    }
    Ok(())
}

/// An ID for a user or group that is made on this host.
pub fn check_id(field: &str, id: u32) -> Result<()> {
    let why = match id {
        0..1000 => "belongs to the system's accounts",
        65_534 | 65_535 => "means nobody",
        SUDO_GID => "is that of djauth's sudo group",
        0x8000_0000.. => "is read as negative by some programs",
        _ if FOLLOWED_UIDS.contains(&id) || FOLLOWED_GIDS.contains(&id) => {
            "is kept for records that follow a Django site"
        }
        _ => return Ok(()),
    };
    Err(Error::Invalid(format!("{field}: {id} {why}")))
}

#[cfg(test)]
mod tests {
    use super::UsernameValidator::{Ascii, Unicode};
    use super::*;

    #[test]
    fn usernames_are_normalised_before_they_are_judged() {
        assert_eq!(username("ａｄａ", Ascii).unwrap(), "ada");
        assert_eq!(username("zoe\u{308}", Unicode).unwrap(), "zoë");
        assert!(username("zoë", Ascii).is_err());
        assert!(username(&"田".repeat(150), Unicode).is_ok());
        for bad in ["", "a b", "a:b", "ada\n", "a/b", "कि", &"x".repeat(151)] {
            assert!(username(bad, Unicode).is_err(), "{bad:?}");
        }
    }

    #[test]
    fn only_an_addresses_domain_is_lowered() {
        assert_eq!(normalize_email(" A@B@Example.ORG "), "A@B@example.org");
        assert_eq!(normalize_email(" Nobody "), " Nobody ");
    }
}
