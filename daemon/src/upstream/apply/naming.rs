//! Fits the site's names among those that the host has of its own.

use std::collections::HashSet;

use rusqlite::Connection;

use super::super::names::{Claimant, Names};
use super::super::view::View;
use crate::error::Result;
use crate::rules::unix_name;
use crate::store::{Sql, Tx};

/// Queries for a record that was made on the host, by one of its names.
pub const OWN_USER: &str = "SELECT 1 FROM users WHERE username = ? AND site_key IS NULL";
pub const OWN_GROUP: &str = "SELECT 1 FROM groups WHERE name = ? AND site_key IS NULL";
const OWN_UNIX_NAME: &str = "SELECT 1 FROM users WHERE unix_key = ?1 AND site_key IS NULL
    UNION ALL SELECT 1 FROM groups WHERE unix_key = ?1 AND site_key IS NULL";

/// A record of the host's own that holds a name which the site wants.
pub struct Obstacle {
    query: &'static str,
    name: String,
}

impl Obstacle {
    pub fn any_is_gone(db: &Connection, obstacles: &[Self]) -> Result<bool> {
        for Self { query, name } in obstacles {
            if !db.exists(query, [name])? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

pub struct Naming<'a> {
    tx: &'a Tx<'a>,
    site: Names<'a>,
    /// The folded Unix names that were given in this sync.
    given: HashSet<String>,
    pub obstacles: Vec<Obstacle>,
}

impl<'a> Naming<'a> {
    pub fn new(tx: &'a Tx<'a>, view: &'a View) -> Self {
        Self { tx, site: Names::settle(view), given: HashSet::new(), obstacles: Vec::new() }
    }

    /// Whether the host has `name` of its own. It cannot if the followed record has it `now`.
    pub fn is_taken(&mut self, query: &'static str, name: &str, now: Option<&str>) -> Result<bool> {
        let is_taken = now != Some(name) && self.tx.exists(query, [name])?;
        if is_taken {
            self.obstacles.push(Obstacle { query, name: name.into() });
        }
        Ok(is_taken)
    }

    /// Gives `wish` to a record whose Unix name is `now`, or says why not.
    pub fn unix_name(
        &mut self,
        wish: &str,
        claimant: Claimant,
        now: Option<&str>,
    ) -> Result<Result<String, String>> {
        let (key, now) = (unix_name::key(wish), now.map(unix_name::key));
        let why = if let Some(why) = self.site.obstacle(wish, claimant) {
            why
        } else if self.tx.host.local.keys.contains(&key) {
            "clashes with a local user or group".into()
        } else if self.is_taken(OWN_UNIX_NAME, &key, now.as_deref())? {
            "clashes with a user or group that was made on this host".into()
        } else {
            self.given.insert(key);
            return Ok(Ok(wish.into()));
        };
        Ok(Err(format!("{wish:?} {why}")))
    }

    pub fn was_given(&self, name: &str) -> bool {
        self.given.contains(&unix_name::key(name))
    }

    /// `name~id`, for a record whose own name is somebody else's here.
    pub fn spare(
        &mut self,
        query: &'static str,
        name: &str,
        id: u32,
        followed_names: &HashSet<&str>,
    ) -> Result<String> {
        let mut spare = format!("{name}~{id}");
        while followed_names.contains(spare.as_str()) || self.is_taken(query, &spare, None)? {
            spare = format!("{spare}~{id}");
        }
        Ok(spare)
    }
}
