//! Applies a staged import inside one transaction.
//!
//! An import adds what is new, and applies what has changed in the source since the last import.
//! So what was done on this host in between stands: a new password, a revoked right, a deletion.

mod claims;
mod gains;
mod groups;
mod history;
mod incoming;
mod memberships;
mod permissions;
mod report;
mod restrictions;
mod selection;
mod undone;
mod users;

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use djauth_client::api::transfer::ApplyImport;
pub use report::Report;

use super::staged::Staged;
use crate::error::{Error, Result};
use crate::rules::reserved_names;
use crate::store::Tx;
use crate::store::naming::Retired;
use claims::Claims;
use gains::Rights;
use history::FormerNames;
use memberships::Memberships;
use selection::Selection;

/// In KiB. The indexes are filled in no order, and SQLite's usual 2 MiB would thrash.
const CACHE: i64 = 128 * 1024;

/// Shared with the connection, which waits for the import.
#[derive(Default)]
pub struct Progress {
    pub users_done: AtomicU64,
    pub cancelled: AtomicBool,
}

impl Progress {
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            return Err(Error::Unavailable(
                "the import was interrupted, so nothing was changed".into(),
            ));
        }
        Ok(())
    }
}

/// From the source's numbers to this host's IDs. A record that was left out has none.
#[derive(Default)]
struct Ids(HashMap<i64, Option<i64>>);

impl Ids {
    fn define(&mut self, refs: &[i64], id: Option<i64>) -> Result<()> {
        match refs.iter().find(|&&number| self.0.insert(number, id).is_some()) {
            Some(number) => Err(Error::Invalid(format!("refs: {number} stands for two records"))),
            None => Ok(()),
        }
    }

    /// Sorted, and each once.
    fn resolve(&self, refs: &[i64]) -> Result<Vec<i64>> {
        let mut ids = Vec::with_capacity(refs.len());
        for number in refs {
            let unknown =
                || Error::Invalid(format!("no staged record has {number} among its refs"));
            ids.extend(*self.0.get(number).ok_or_else(unknown)?);
        }
        ids.sort_unstable();
        ids.dedup();
        Ok(ids)
    }
}

struct Import<'a> {
    tx: &'a Tx<'a>,
    /// The source wins over what was done on this host.
    overwrite: bool,
    permissions: Ids,
    groups: Ids,
    claims: Claims,
    former_names: FormerNames,
    memberships: Memberships<'a>,
    report: Report,
}

impl Import<'_> {
    /// Anyone may register a freed name on a site, or a service's. An account that `is_unix` comes
    /// from passwd files, where an administrator named it.
    fn if_retired(&self, name: &str, is_unix: bool) -> Retired {
        let is_allowed = if reserved_names::is_service(name) {
            is_unix
        } else {
            self.overwrite || !self.claims.may_cover(name)
        };
        if is_allowed { Retired::Allow } else { Retired::Refuse }
    }
}

pub fn apply(
    tx: &Tx,
    staged: &Staged,
    options: &ApplyImport,
    progress: &Progress,
) -> Result<Report> {
    let usual: i64 = tx.pragma_query_value(None, "cache_size", |row| row.get(0))?;
    tx.pragma_update(None, "cache_size", -CACHE)?;
    let report = apply_all(tx, staged, options, progress);
    tx.pragma_update(None, "cache_size", usual)?;
    report
}

fn apply_all(
    tx: &Tx,
    staged: &Staged,
    options: &ApplyImport,
    progress: &Progress,
) -> Result<Report> {
    let selection = Selection::new(tx, staged, options)?;
    let before = Rights::of_everyone(tx)?;
    let mut import = Import {
        tx,
        overwrite: options.overwrite.unwrap_or(false),
        permissions: Ids::default(),
        groups: Ids::default(),
        claims: Claims::gather(tx, staged.user_count + staged.groups.len())?,
        former_names: FormerNames::default(),
        memberships: Memberships::default(),
        report: Report::default(),
    };
    import.permissions(staged)?;
    // Groups choose their Unix names first: administrators named them, and users named themselves.
    import.groups(&staged.groups, &selection)?;
    let mut names = HashSet::with_capacity(staged.user_count);
    staged.each_user(|position, user| {
        progress.check()?;
        progress.users_done.fetch_add(1, Relaxed);
        if !names.insert(Box::<str>::from(user.username.as_str())) {
            return Err(Error::Invalid(format!(
                "the source holds two users named {:?}, so nothing was changed. Import one site at \
                 a time, or name the field that holds the user name with --username-field",
                report::shortened(&user.username)
            )));
        }
        if selection.takes_user(position) { import.user(user) } else { Ok(()) }
    })?;
    before.report_missing(tx, names, &mut import.report)?;
    import.memberships.finish(tx)?;
    before.report_gains(tx, &mut import.report)?;
    import.report.sort();
    Ok(import.report)
}
