//! PAM account: gathers the facts for [`access::decide`].

use djauth_shared::pam::{CheckAccount, Outcome, Verdict, is_sudo};
use rusqlite::Connection;

use super::{Target, is_listed, refused, silently, unknown, untrusted, verdict};
use crate::api::Call;
use crate::daemon::Daemon;
use crate::error::Result;
use crate::login::{Attempt, Refusal};
use crate::model::User;
use crate::rules::access;
use crate::rules::backends::remote;
use crate::rules::bindings::Kind;
use crate::store::{Host, bindings, credentials, naming, subjects};
use crate::time::Time;

/// The facts that do not depend on the calling process.
pub fn facts<'a>(
    daemon: &Daemon,
    db: &Connection,
    host: &Host,
    user: &User,
    service: &'a str,
) -> Result<access::Attempt<'a>> {
    Ok(access::Attempt {
        service,
        now: Time::now(),
        too_stale: daemon.is_stale(host, user),
        has_totp: credentials::has_totp(db, user.id)?,
        ..access::Attempt::default()
    })
}

/// Reports a refusal. By now the user has proved who they are, so they may learn why.
pub(super) fn deny(attempt: &Attempt, rule: &str, detail: &str, outcome: Outcome) -> Verdict {
    attempt
        .daemon
        .signals
        .send(attempt.signal("user_access_denied").with("reason", rule).with("detail", detail));
    verdict(outcome, &[format!("djauth: {} {detail}.", attempt.name)])
}

pub async fn check(call: &Call<'_>, given: CheckAccount) -> Result<Verdict> {
    let mut target = Target::find(call, &given.user, given.origin)?;
    if given.remote_user == Some(true) && given.cached_uid.is_none() {
        if let Err(refusal) = accept_remote_user(call, &mut target).await? {
            return Ok(refused(refusal));
        }
    } else if !target.is_in_reach() {
        return Err(untrusted("pam"));
    }
    let Target { user, attempt, .. } = target;
    let Some(user) = user.filter(|user| given.cached_uid.is_none_or(|uid| uid == user.uid)) else {
        // The program, or nscd, may have looked the name up before the user was deleted or renamed.
        let was_ours = call.daemon.store.read(|db| {
            Ok(naming::is_retired(db, &given.user)?
                && given.cached_uid.map_or(Ok(true), |uid| naming::uid_was_used(db, uid))?)
        })?;
        return if was_ours {
            Ok(deny(&attempt, "unix_account", "has no Unix account", Outcome::Refused))
        } else {
            Err(unknown(&given.user))
        };
    };

    let (service, rights) = (attempt.origin.service.as_str(), call.host.rights());
    let carried_gids = given.gids.as_deref().filter(|_| is_sudo(service)).unwrap_or_default();
    let code_verified = given.code_verified == Some(true)
        || (is_sudo(service) && call.daemon.codes.remembers(user.id, &attempt.origin));
    let steps = call.daemon.store.read(|db| {
        let mut facts = access::Attempt {
            code_verified,
            carried_gids,
            ..facts(call.daemon, db, &call.host, &user, service)?
        };
        for &gid in carried_gids {
            let was_mapped = !bindings::names(db, Kind::MappedGroup, gid)?.is_empty();
            if was_mapped || naming::gid_was_used(db, gid)? {
                facts.carried_djauth_gids.push(gid);
            }
        }
        let mut perms = if is_sudo(service) { rights.group_perms() } else { Vec::new() };
        perms.push(rights.login_rule(service).0);
        Ok(access::decide(&rights, &subjects::load_for(db, user, &perms)?, &facts))
    })?;
    Ok(match access::deciding(&steps) {
        None => silently(Outcome::Allowed),
        Some(step) if step.blocks() => deny(&attempt, step.rule, &step.detail, step.outcome),
        Some(step) if step.outcome == Outcome::CodeRequired => {
            call.send(attempt.signal("user_code_required"));
            silently(step.outcome)
        }
        Some(step) => verdict(step.outcome, &["You must choose a new password now."]),
    })
}

/// Runs the remote backend for a name that another module has authenticated.
async fn accept_remote_user(
    call: &Call<'_>,
    target: &mut Target<'_>,
) -> Result<Result<(), Refusal>> {
    let config = &call.host.config;
    if !call.link.peer.is_privileged() && !is_listed(call, &config.callers.remote_user) {
        return Err(untrusted("remote_user"));
    }
    // A name that is a Unix account is the one that the program will use, so it is not cleaned.
    if target.user.is_none() {
        target.attempt.name = remote::clean_username(&config.remote_user, &target.attempt.name);
        if call.host.local.has_name(&target.attempt.name) {
            target.attempt.report_failure(None, Refusal::UnknownUser);
            return Ok(Err(Refusal::UnknownUser));
        }
    }
    Ok(target.attempt.accept_remote_user().await?.map(|(user, _)| target.user = Some(user)))
}
