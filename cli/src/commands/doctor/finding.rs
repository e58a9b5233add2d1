//! What a check found. Only a fault has a fix, and every fault has one.

use djauth_client::api::operations::{self, Severity};
use serde::Serialize;

#[derive(Debug, Serialize)]
pub struct Finding {
    pub check: String,
    pub severity: Severity,
    pub detail: String,
    pub fix: Option<String>,
}

impl From<operations::Finding> for Finding {
    fn from(found: operations::Finding) -> Self {
        Self { check: found.check, severity: found.severity, detail: found.detail, fix: found.fix }
    }
}

/// The findings of one check.
pub struct Check {
    name: &'static str,
    findings: Vec<Finding>,
}

impl Check {
    pub fn new(name: &'static str) -> Self {
        Self { name, findings: Vec::new() }
    }

    /// Someone is kept out who should get in, or the other way round.
    pub fn error(&mut self, detail: impl Into<String>, fix: impl Into<String>) {
        self.add(Severity::Error, detail.into(), Some(fix.into()));
    }

    /// A feature is lost, or something will break later.
    pub fn warning(&mut self, detail: impl Into<String>, fix: impl Into<String>) {
        self.add(Severity::Warning, detail.into(), Some(fix.into()));
    }

    /// The faults, or else one finding that says what was seen to work.
    pub fn or_ok(mut self, detail: impl Into<String>) -> Vec<Finding> {
        if self.findings.is_empty() {
            self.add(Severity::Ok, detail.into(), None);
        }
        self.findings
    }

    pub fn faults(self) -> Vec<Finding> {
        self.findings
    }

    fn add(&mut self, severity: Severity, detail: String, fix: Option<String>) {
        self.findings.push(Finding { check: self.name.into(), severity, detail, fix });
    }
}
