//! A permission as `has_perm()` names it.

use super::text_type::text_type;
use crate::error::{Error, Result};
use crate::prelude::*;

text_type! {
    /// `app_label.codename`. The codename may hold further dots.
    PermName
}

impl PermName {
    pub fn parse(text: &str) -> Result<Self> {
        match text.split_once('.') {
            Some((app_label, codename)) if !app_label.is_empty() && !codename.is_empty() => {
                Ok(Self(text.into()))
            }
            _ => Err(Error::Invalid(format!(
                "{text:?} is not a permission name; write app_label.codename"
            ))),
        }
    }

    pub fn new(app_label: &str, codename: &str) -> Self {
        Self(format!("{app_label}.{codename}"))
    }

    /// `djauth.login`
    pub fn login() -> Self {
        Self::new("djauth", "login")
    }

    /// `djauth.sudo`
    pub fn sudo() -> Self {
        Self::new("djauth", "sudo")
    }

    /// Whether every host has it, and knows what it gives.
    pub fn is_built_in(&self) -> bool {
        [Self::login(), Self::sudo()].contains(self)
    }

    pub fn app_label(&self) -> &str {
        self.0.split_once('.').map_or("", |(app_label, _)| app_label)
    }

    pub fn codename(&self) -> &str {
        self.0.split_once('.').map_or("", |(_, codename)| codename)
    }
}
