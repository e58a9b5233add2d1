//! `io.djauth.Pam`. Root here is a setuid program that asks for somebody else: it may ask about
//! anyone, and can change nothing without that user's password.

pub mod account;
pub mod auth;
pub mod password;
pub mod session;

use djauth_shared::pam::{Origin, Outcome, Ping, Verdict};
use djauth_shared::text::printable;
use djauth_shared::varlink::idl::Done;

use super::Call;
use crate::error::{Error, Result};
use crate::login::{Attempt, Refusal, mask_name};
use crate::model::User;
use crate::rules::bindings::Kind;
use crate::store::{bindings, users};

pub async fn ping(_: &Call<'_>, _: Ping) -> Result<Done> {
    Ok(Done {})
}

fn verdict(outcome: Outcome, messages: &[impl AsRef<str>]) -> Verdict {
    Verdict {
        outcome,
        messages: messages.iter().map(|message| printable(message.as_ref())).collect(),
    }
}

fn silently(outcome: Outcome) -> Verdict {
    Verdict { outcome, messages: Vec::new() }
}

/// Every refusal looks the same, but for a lockout, which unknown names get too.
fn refused(refusal: Refusal) -> Verdict {
    match refusal {
        Refusal::LockedOut => {
            verdict(Outcome::LockedOut, &["Too many failed attempts. Try again later."])
        }
        _ => silently(Outcome::Refused),
    }
}

/// Whom a call is about.
struct Target<'a> {
    /// `None` if no Unix account of ours has the name.
    user: Option<User>,
    attempt: Attempt<'a>,
    /// The caller is root, or listed under `callers.pam`.
    trusted: bool,
}

impl<'a> Target<'a> {
    fn find(call: &'a Call, unix_name: &str, mut origin: Origin) -> Result<Self> {
        let (peer, host) = (call.link.peer, &call.host);
        let user = call.daemon.store.read(|db| users::by_unix_name(db, unix_name))?;
        let user = user.filter(|user| host.local.unix_name_of(user).is_some());
        let trusted = peer.is_privileged() || is_listed(call, &host.config.callers.pam);
        if !trusted {
            // Or a user could get any address banned, and guess without limit.
            (origin.rhost, origin.ruser) = (None, None);
        }
        let uid = if peer.is_privileged() { origin.uid } else { Some(peer.uid) };
        let local_name = uid.filter(|&uid| uid != 0).map(|uid| call.unix_name_of(uid));
        let attempt = Attempt {
            daemon: call.daemon,
            host,
            link: call.link,
            name: user.as_ref().map_or(unix_name, |user| &user.username).into(),
            local_name: local_name
                .or_else(|| origin.ruser.clone().filter(|ruser| !ruser.is_empty())),
            origin,
            counts: true,
        };
        Ok(Self { user, attempt, trusted })
    }

    /// As [`Self::find`], for a name that was typed at a prompt. People type their password there
    /// by mistake, so a name that is nobody's is masked, unless it came over the network.
    fn find_typed(call: &'a Call, name: &str, origin: Origin) -> Result<Self> {
        let mut target = Self::find(call, name, origin)?;
        let is_remote = target.attempt.origin.rhost.as_ref().is_some_and(|rhost| !rhost.is_empty());
        if target.user.is_none()
            && !is_remote
            && !call.host.local.has_name(name)
            && call.daemon.store.read(|db| users::find(db, name))?.is_none()
        {
            target.attempt.name = mask_name(name);
        }
        Ok(target)
    }

    /// Whether the caller may ask about this user.
    fn is_in_reach(&self) -> bool {
        self.trusted
            || self.user.as_ref().is_some_and(|user| user.uid == self.attempt.link.peer.uid)
    }

    /// The refusal for a caller who offers another user's `credential`, if they may not.
    fn out_of_reach(&self, credential: &'static str) -> Option<Verdict> {
        (!self.is_in_reach()).then(|| {
            self.attempt.report_failure(Some(credential), Refusal::UntrustedCaller);
            refused(Refusal::UntrustedCaller)
        })
    }
}

fn is_listed(call: &Call, accounts: &[String]) -> bool {
    let uid = call.link.peer.uid;
    let Some(name) = call.host.local.users.get(&uid).filter(|name| accounts.contains(name)) else {
        return false;
    };
    let has_changed_hands =
        call.daemon.store.read(|db| bindings::has_changed_hands(db, Kind::Caller, name, uid));
    matches!(has_changed_hands, Ok(false))
}

fn untrusted(list: &str) -> Error {
    Error::PermissionDenied(format!(
        "this takes root, or an account under callers.{list} in the config"
    ))
}

fn unknown(name: &str) -> Error {
    Error::NotFound(format!("no djauth user has the Unix name {name:?}"))
}
