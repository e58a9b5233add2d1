//! Whether the right password would get the user through a service's auth stack.

use super::Report;
use super::case::Case;
use crate::host::account::{LocalPassword, local_password};
use crate::host::words::quote;
use crate::host::{Obstacle, pam, users};

/// If the user has no password that works.
pub fn missing_password(case: &Case) -> Option<Obstacle> {
    let name = &case.account.name;
    let fix = match &case.access {
        Some(access) => (!access.has_password).then(|| users::set_password(access)),
        None => (local_password(name) != LocalPassword::Usable)
            .then(|| format!("passwd {}", quote(name))),
    };
    fix.map(|fix| Obstacle::new("has no usable password", fix))
}

pub fn password_obstacle(
    case: &Case,
    attempt: &pam::Attempt,
    report: &mut Report,
) -> Option<Obstacle> {
    let judgement = attempt.judge("auth");
    report.skip_modules(&judgement.unchecked);
    let missing = missing_password(case).filter(|_| judgement.checks_password);
    missing.or(judgement.obstacle).or_else(|| report.password_refusal.clone())
}
