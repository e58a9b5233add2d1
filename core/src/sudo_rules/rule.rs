//! A rule, and its name.

use serde::{Deserialize, Serialize};

use super::SudoCommand;
use crate::error::{Error, Result};
use crate::ids::Uid;
use crate::names::PermName;
use crate::prelude::*;

const PERM_PREFIX: &str = "djauth.sudo_";
const MAX_NAME: usize = 64;
const MAX_COMMANDS: usize = 100;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct RuleName(String);

impl RuleName {
    pub fn parse(text: &str) -> Result<Self> {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
        let starts_well = text.starts_with(|c: char| c.is_ascii_alphanumeric());
        if !starts_well || text.len() > MAX_NAME || !text.chars().all(is_allowed) {
            return Err(Error::Invalid(format!(
                "name: a rule's name starts with a letter or a digit, and has up to {MAX_NAME} of \
                 these, - and _"
            )));
        }
        Ok(Self(text.into()))
    }

    /// The rule that `perm` would stand for, whether or not there is one.
    pub fn of_perm(perm: &str) -> Option<Self> {
        Self::parse(perm.strip_prefix(PERM_PREFIX)?).ok()
    }

    pub fn perm(&self) -> PermName {
        PermName::from_store(format!("{PERM_PREFIX}{}", self.0))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for RuleName {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        Self::parse(&text)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SudoRule {
    pub name: RuleName,
    pub commands: Vec<SudoCommand>,
    pub run_as: Uid,
    /// The name that `run_as` had, if it is a local account's. `useradd` hands freed IDs out again.
    pub local_run_as: Option<String>,
    pub needs_password: bool,
    /// It came from the site, and is changed there.
    pub is_followed: bool,
}

impl SudoRule {
    pub fn parse_commands(texts: &[String]) -> Result<Vec<SudoCommand>> {
        if !(1..=MAX_COMMANDS).contains(&texts.len()) {
            return Err(Error::Invalid(format!("commands: a rule has from 1 to {MAX_COMMANDS}")));
        }
        let parsed = texts.iter().map(|text| SudoCommand::parse(text));
        let mut commands = parsed.collect::<Result<Vec<_>>>()?;
        commands.sort();
        commands.dedup();
        Ok(commands)
    }

    /// All that the rule allows, as one text to compare. It is stored, so it never changes form.
    pub fn terms(&self) -> String {
        let commands: Vec<_> = self.commands.iter().map(SudoCommand::as_str).collect();
        format!("{} {}\n{}", self.run_as, self.needs_password, commands.join("\n"))
    }
}
