//! An import's report, for people and as JSON.

use djauth_client::api::transfer::{ImportFinding, ImportFindingKind as Kind};
use serde::Serialize;

use crate::output::line;

/// Each heading, and whether it is shown only in a dry run. A long report scrolls away, so what
/// matters most comes last.
const SECTIONS: [(Kind, &str, bool); 16] = [
    (Kind::PermissionAdded, "New permissions", true),
    (Kind::GroupAdded, "New groups", true),
    (Kind::UserAdded, "New users", true),
    (Kind::GroupChanged, "Changed groups", false),
    (Kind::UserChanged, "Changed users", false),
    (Kind::GainsLogin, "Gain login", false),
    (
        Kind::GroupJoined,
        "Groups that were here already, and now take the source's members and permissions",
        false,
    ),
    (Kind::GroupSkipped, "Skipped groups", false),
    (Kind::UserSkipped, "Skipped users", false),
    (Kind::NotKept, "Not kept", false),
    (Kind::NoUnixGroup, "No Unix group", false),
    (Kind::NoUnixAccount, "No Unix account", false),
    (Kind::UnverifiableHash, "Password hash cannot be verified", false),
    (Kind::UserMissing, "Imported earlier and not in this source, but keep their access", false),
    (Kind::GainsLocalGroup, "Gain a local group", false),
    (Kind::GainsSudo, "Gain sudo", false),
];

#[derive(Default, Serialize)]
pub struct Report {
    pub dry_run: bool,
    pub unchanged_users: u64,
    pub findings: Vec<ImportFinding>,
    /// What the reader assumed or left out.
    pub notes: Vec<String>,
}

impl Report {
    fn of(&self, kind: Kind) -> impl Iterator<Item = &ImportFinding> {
        self.findings.iter().filter(move |found| found.kind == kind)
    }

    pub fn render(&self) -> String {
        let count = |kind| self.of(kind).count();
        let mut text = String::new();
        for (kind, heading, dry_run_only) in SECTIONS {
            if count(kind) > 0 && (self.dry_run || !dry_run_only) {
                text += &format!("{heading} ({}):\n", count(kind));
                text.extend(self.of(kind).map(|found| match &found.detail {
                    Some(detail) => line(&format!("  {}: {detail}", found.name)),
                    None => line(&format!("  {}", found.name)),
                }));
                text.push('\n');
            }
        }
        text.extend(self.notes.iter().map(|note| line(note)));
        text += &format!(
            "Users: {} new, {} changed, {} unchanged, {} skipped. Groups: {} new, {} changed. Permissions: {} new.\n",
            count(Kind::UserAdded),
            count(Kind::UserChanged),
            self.unchanged_users,
            count(Kind::UserSkipped),
            count(Kind::GroupAdded),
            count(Kind::GroupChanged),
            count(Kind::PermissionAdded),
        );
        if count(Kind::UserAdded) > 0 && count(Kind::GainsLogin) == 0 {
            text += "Nobody gains login. To let a group in: djauthctl perm grant djauth.login --group GROUP\n";
        }
        if self.dry_run {
            text += "This was a dry run: nothing was changed.\n";
        }
        text
    }
}
