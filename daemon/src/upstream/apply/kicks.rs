//! Stores the site's orders to end sessions. The session ender carries each out once.

use super::super::view::{SiteKick, View};
use crate::error::Result;
use crate::store::{Sql, Tx, params};

// This table also has the users whom the site has deleted since.
const STORE: &str =
    "INSERT INTO site_kicks SELECT uid, ?2, ?3 FROM upstream_users WHERE site_key = ?1
    ON CONFLICT DO UPDATE SET at = ?2, is_done = ?3 WHERE at < ?2";

/// Returns the orders that stored nothing.
pub fn store<'a>(tx: &Tx, view: &'a View) -> Result<Vec<&'a SiteKick>> {
    let mut rest = Vec::new();
    for kick in &view.kicks {
        if tx.run(STORE, params![kick.key, kick.at, false])? == 0 {
            rest.push(kick);
        }
    }
    Ok(rest)
}

/// Somebody who has only now come to this host has no session from before the order.
pub fn pass_over(tx: &Tx, kicks: &[&SiteKick]) -> Result<()> {
    kicks.iter().try_for_each(|kick| tx.run(STORE, params![kick.key, kick.at, true]).map(drop))
}
