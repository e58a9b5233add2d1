//! What each field may hold: Django's limits and normalisation, and what a passwd line can carry.

use djauth_shared::text::is_unprintable;
use unicode_normalization::char::is_combining_mark;

use crate::error::{Error, Result};
use crate::prelude::*;

pub const NAME_LIMIT: usize = 150;
pub const EMAIL_LIMIT: usize = 254;
pub const LABEL_LIMIT: usize = 100;
pub const PERMISSION_NAME_LIMIT: usize = 255;
pub const OBJECT_LIMIT: usize = 255;

/// Python's `\w`. Rust also counts vowel marks and enclosed letters as alphabetic.
pub fn is_word_character(c: char) -> bool {
    let enclosed = matches!(c, '\u{24b6}'..='\u{24e9}' | '\u{1f130}'..='\u{1f189}');
    c == '_' || (c.is_alphanumeric() && !enclosed && (c.is_ascii() || !is_combining_mark(c)))
}

/// Python's `str.strip()`, which takes the four ASCII separators for white space too.
pub fn python_strip(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\x1c'..='\x1f'))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_addresses_domain_is_lowered() {
        assert_eq!(normalize_email(" A@B@Example.ORG "), "A@B@example.org");
        assert_eq!(normalize_email(" Nobody "), " Nobody ");
    }
}
