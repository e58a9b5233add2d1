//! Reads the keys that name permissions, so that an error names the key.

use alloc::collections::BTreeMap;

use serde::de::{Deserialize, Deserializer, Error};

use crate::names::PermName;
use crate::prelude::*;

fn parse<E: Error>(key: &str, text: &str) -> Result<PermName, E> {
    PermName::parse(text).map_err(|error| E::custom(format!("access.{key}: {error}")))
}

fn table<'de, D: Deserializer<'de>>(
    key: &str,
    input: D,
) -> Result<BTreeMap<String, PermName>, D::Error> {
    let texts = BTreeMap::<String, String>::deserialize(input)?;
    texts.into_iter().map(|(name, text)| Ok((name, parse(key, &text)?))).collect()
}

pub fn login<'de, D: Deserializer<'de>>(input: D) -> Result<PermName, D::Error> {
    parse("login_permission", &String::deserialize(input)?)
}

pub fn sudo<'de, D: Deserializer<'de>>(input: D) -> Result<PermName, D::Error> {
    parse("sudo_permission", &String::deserialize(input)?)
}

pub fn services<'de, D: Deserializer<'de>>(
    input: D,
) -> Result<BTreeMap<String, PermName>, D::Error> {
    table("services", input)
}

pub fn local_groups<'de, D: Deserializer<'de>>(
    input: D,
) -> Result<BTreeMap<String, PermName>, D::Error> {
    table("local_groups", input)
}
