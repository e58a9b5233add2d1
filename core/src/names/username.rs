//! Django's `username`.

use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;

use super::text_type::text_type;
use crate::error::{Error, Result};
use crate::fields::{EMAIL_LIMIT, NAME_LIMIT, check_required, is_word_character};
use crate::prelude::*;

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum UsernameValidator {
    #[default]
    Unicode,
    Ascii,
}

text_type! {
    /// The default is the anonymous user's, which is empty.
    #[derive(Default)]
    Username
}

impl Username {
    /// A name that is chosen on this host: normalised to NFKC, then validated.
    pub fn parse(given: &str, validator: UsernameValidator) -> Result<Self> {
        let name: String = given.nfkc().collect();
        check_required("username", &name, NAME_LIMIT)?;
        let ascii = matches!(validator, UsernameValidator::Ascii);
        let allowed =
            |c: char| (is_word_character(c) || "@.+-".contains(c)) && (c.is_ascii() || !ascii);
        match name.chars().find(|&c| !allowed(c)) {
            None => Ok(Self(name)),
            Some(c) => Err(Error::Invalid(format!(
                "username: {name:?} contains {c:?}; use only {}letters, digits and @ . + - _",
                if ascii { "ASCII " } else { "" }
            ))),
        }
    }

    /// A name in an import. It stays as it is, since Django validates names in forms and not in
    /// its database. A custom model's name can be an e-mail address.
    pub fn from_import(name: &str) -> Result<Self> {
        check_required("username", name, EMAIL_LIMIT).map(|()| Self(name.into()))
    }

    /// A name that a followed site or another PAM module vouches for. It stays as it is.
    pub fn from_site(name: &str) -> Self {
        Self(name.into())
    }
}

#[cfg(test)]
mod tests {
    use super::UsernameValidator::{Ascii, Unicode};
    use super::*;

    #[test]
    fn usernames_are_normalised_before_they_are_judged() {
        assert_eq!(Username::parse("ａｄａ", Ascii).unwrap().as_str(), "ada");
        assert_eq!(Username::parse("zoe\u{308}", Unicode).unwrap().as_str(), "zoë");
        assert!(Username::parse("zoë", Ascii).is_err());
        assert!(Username::parse(&"田".repeat(150), Unicode).is_ok());
        for bad in ["", "a b", "a:b", "ada\n", "a/b", "कि", &"x".repeat(151)] {
            assert!(Username::parse(bad, Unicode).is_err(), "{bad:?}");
        }
    }
}
