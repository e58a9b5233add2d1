//! What a sync changed, and what it had to leave out.

use std::collections::BTreeMap;

use super::Obstacle;
use crate::model::{Group, User};
use crate::signals::{Signal, Signals};

/// Of warnings, and of signals for one sync. A first sync can bring a hundred thousand users.
const LIMIT: usize = 100;

#[derive(Default)]
pub struct Report {
    /// By gid, which users and groups never share: the action, and the record's name.
    changes: BTreeMap<u32, (&'static str, String)>,
    warnings: Vec<String>,
    pub obstacles: Vec<Obstacle>,
    pub dropped_a_hash: bool,
    /// The users whose password has changed on the site.
    pub new_passwords: Vec<String>,
    /// Each user's old name and new one.
    pub renames: Vec<(String, String)>,
}

impl Report {
    pub fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    pub fn warnings(&self) -> Vec<String> {
        let more = self.warnings.len().saturating_sub(LIMIT);
        let rest = (more > 0).then(|| format!("and {more} more warnings about the site"));
        self.warnings.iter().take(LIMIT).cloned().chain(rest).collect()
    }

    /// The first action that is noted for a record stands.
    pub fn user(&mut self, action: &'static str, user: &User) {
        self.changes.entry(user.gid).or_insert_with(|| (action, user.username.clone()));
    }

    pub fn user_deleted(&mut self, user: &User) {
        self.dropped_a_hash = true;
        self.user("delete_user", user);
    }

    pub fn group(&mut self, action: &'static str, group: &Group) {
        self.changes.entry(group.gid).or_insert_with(|| (action, group.name.clone()));
    }

    /// Call it after the commit.
    pub fn announce(&self, signals: &Signals) {
        let signal =
            |action| Signal::new("admin_change").with("actor", "upstream").with("action", action);
        for (action, name) in self.changes.values().take(LIMIT) {
            signals.send(signal(*action).with("target", name));
        }
        if self.changes.len() > LIMIT {
            signals.send(
                signal("sync").with("target", "").with("more_changes", self.changes.len() - LIMIT),
            );
        }
    }
}
