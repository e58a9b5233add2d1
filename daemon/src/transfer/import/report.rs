//! What an import did, or would do.

use djauth_client::api::transfer::{ImportFinding, ImportFindingKind as Kind};

/// Longer than any name that is imported.
const SHOWN_CHARACTERS: usize = 300;

#[derive(Default)]
pub struct Report {
    pub unchanged_users: u64,
    pub findings: Vec<ImportFinding>,
}

impl Report {
    pub fn add(&mut self, kind: Kind, name: &str) {
        self.findings.push(ImportFinding { kind, name: shortened(name), detail: None });
    }

    pub fn explain(&mut self, kind: Kind, name: &str, detail: impl Into<String>) {
        self.findings.push(ImportFinding {
            kind,
            name: shortened(name),
            detail: Some(detail.into()),
        });
    }

    pub fn names(&self, kind: Kind) -> impl Iterator<Item = &str> {
        self.findings
            .iter()
            .filter(move |found| found.kind == kind)
            .map(|found| found.name.as_str())
    }

    pub(super) fn sort(&mut self) {
        self.findings.sort_unstable_by(|one, other| {
            (one.kind as u8, &one.name, &one.detail).cmp(&(
                other.kind as u8,
                &other.name,
                &other.detail,
            ))
        });
    }
}

pub fn shortened(name: &str) -> String {
    match name.char_indices().nth(SHOWN_CHARACTERS) {
        Some((end, _)) => format!("{}…", &name[..end]),
        None => name.into(),
    }
}
