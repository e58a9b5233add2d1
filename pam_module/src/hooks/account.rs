//! PAM account. Key logins, cron and NOPASSWD sudo come only through here.

use djauth_shared::pam::{CheckAccount, Outcome, is_sudo};
use pam::constants::PamResultCode as Code;

use super::{Answer, Hook};
use crate::owner::Owner;
use crate::system::process;

pub fn check(hook: &mut Hook) -> Answer {
    let (user, owner) = match hook.invoker() {
        Some(ours @ (_, Owner::Djauth(_))) => ours,
        _ => hook.user()?,
    };
    if matches!(owner, Owner::Other) {
        return Err(Code::PAM_IGNORE);
    }
    let remote_user = hook.options.remote_user;
    let mut call = CheckAccount::new(&user, hook.origin())
        .remote_user(remote_user)
        .code_verified(hook.pam.code_verified(&user));
    if is_sudo(&call.origin.service) {
        call = call.gids(process::gids().ok_or(Code::PAM_SYSTEM_ERR)?);
    }
    let daemon = hook.daemon;
    let ask = |call: &CheckAccount| {
        if remote_user { daemon.ask_patiently(call) } else { daemon.ask(call) }
    };
    let answer = ask(&call);
    // A name that resolves nowhere may be a virtual user of another module. It is refused only if
    // the daemon knows it, as it does that of a user who was deleted a moment ago.
    if answer.is_err() && matches!(owner, Owner::Nobody) && !remote_user {
        return Err(Code::PAM_IGNORE);
    }
    let mut outcome = hook.outcome(answer);
    if outcome == Outcome::CodeRequired && hook.verify_code(&user, None) == Outcome::Allowed {
        outcome = hook.outcome(ask(&call.code_verified(true)));
    }
    match outcome {
        Outcome::Allowed => Ok(()),
        Outcome::PasswordChangeRequired => Err(Code::PAM_NEW_AUTHTOK_REQD),
        Outcome::Expired => Err(Code::PAM_ACCT_EXPIRED),
        _ => Err(Code::PAM_PERM_DENIED),
    }
}
