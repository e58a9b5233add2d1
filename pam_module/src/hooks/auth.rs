//! PAM auth and setcred.

use djauth_shared::pam::{Authenticate, Outcome, is_sudo};
use pam::constants::{PAM_DISALLOW_NULL_AUTHTOK, PamResultCode as Code};
use pam::items::ItemType;

use super::{Answer, FAILURE_DELAY_MICROSECONDS, Hook, approval};
use crate::owner::Owner;

pub fn authenticate(hook: &mut Hook) -> Answer {
    // This is why no stack can turn a remote name into a login: the module never vouches for one.
    if hook.options.remote_user {
        return Err(Code::PAM_IGNORE);
    }
    hook.note_invokers_groups()?;
    let (user, owner) = hook.user()?;
    // An unknown name gets the same prompt, work and delay as ours, and then goes on down the stack.
    let failure = match owner {
        Owner::Other | Owner::Cached(_) => return Err(Code::PAM_IGNORE),
        Owner::Nobody => Code::PAM_USER_UNKNOWN,
        Owner::Djauth(_) => Code::PAM_AUTH_ERR,
    };
    hook.pam.set_code_verified(None);
    let (is_ours, is_ssh) =
        (matches!(owner, Owner::Djauth(_)), hook.origin_for_signals().kind_of_service() == "sshd");
    // No stranger can make the site ask: sudo's caller is logged in, and sshd's has shown a key.
    let asks_first =
        if is_ssh { hook.pam.has_accepted_ssh_key() } else { is_sudo(&hook.service()) };
    if is_ours
        && asks_first
        && let Some(is_approved) = approval::ask(hook, &user)
    {
        return if is_approved { Ok(()) } else { Err(failure) };
    }
    hook.pam.delay_failure(FAILURE_DELAY_MICROSECONDS);
    let password = match hook.pam.password(ItemType::AuthTok) {
        Ok(Some(password)) => password,
        Err(Code::PAM_INCOMPLETE) => return Err(Code::PAM_INCOMPLETE),
        // Any code but this one would let the next module ask a second time.
        Err(_) => return Err(Code::PAM_AUTH_ERR),
        Ok(None) => return Err(failure),
    };
    let nullok = hook.options.nullok && hook.flags & PAM_DISALLOW_NULL_AUTHTOK == 0;
    let call = Authenticate::new(&user, password, hook.origin()).nullok(nullok);
    let mut outcome = hook.outcome(hook.daemon.ask_in_queue(&call));
    if outcome == Outcome::CodeRequired {
        outcome = hook.verify_code(&user, Some(&call.password));
    }
    let is_accepted = outcome == Outcome::Allowed
        && is_ours
        && (!is_ssh || asks_first || approval::ask(hook, &user) != Some(false));
    if is_accepted { Ok(()) } else { Err(failure) }
}

/// There are no credentials to set: groups come through NSS.
pub fn setcred(hook: &mut Hook) -> Answer {
    match hook.user()? {
        (_, Owner::Djauth(_)) if !hook.options.remote_user => Ok(()),
        _ => Err(Code::PAM_IGNORE),
    }
}
