//! One attempt to prove an identity: where it comes from, what counts against it, and its signals.

use djauth_shared::pam::Origin;

use crate::daemon::Daemon;
use crate::model::{Subject, User};
use crate::rules::lockout::{Key, remote_source, shown_name};
use crate::server::Link;
use crate::signals::{MASK, Signal};
use crate::store::Host;
use crate::time::Time;

/// Why an attempt failed. Only the signal says; callers learn of nothing but a lockout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    UnknownUser,
    WrongPassword,
    EmptyPassword,
    WrongCode,
    Inactive,
    Expired,
    Denied,
    Stale,
    NoBackend,
    LockedOut,
    UntrustedCaller,
    HookFailed,
}

impl Refusal {
    fn as_str(self) -> &'static str {
        match self {
            Self::UnknownUser => "unknown_user",
            Self::WrongPassword => "wrong_password",
            Self::EmptyPassword => "empty_password",
            Self::WrongCode => "wrong_code",
            Self::Inactive => "inactive",
            Self::Expired => "expired",
            Self::Denied => "denied",
            Self::Stale => "stale",
            Self::NoBackend => "no_backend",
            Self::LockedOut => "locked_out",
            Self::UntrustedCaller => "untrusted_caller",
            Self::HookFailed => "hook_failed",
        }
    }
}

pub struct Attempt<'a> {
    pub daemon: &'a Daemon,
    pub host: &'a Host,
    pub link: &'a Link,
    /// The username, or for an unknown user the name that was given, or its mask.
    pub name: String,
    /// As far as the caller is trusted to say.
    pub origin: Origin,
    /// Who is at the keyboard, if they are on this host.
    pub local_name: Option<String>,
    /// Whether failures count towards a lockout.
    pub counts: bool,
}

impl Attempt<'_> {
    /// What failures are counted by, and hashes queued by.
    pub fn source(&self) -> String {
        match (self.origin.rhost.as_deref().filter(|rhost| !rhost.is_empty()), &self.local_name) {
            (Some(rhost), _) => remote_source(rhost),
            (None, Some(name)) => format!("local:{name}"),
            // Strangers may reach one service that names no address, and must not lock the console.
            (None, None) => format!("service:{}", self.origin.service),
        }
    }

    pub(super) fn key(&self) -> Key {
        Key::new(&self.name, &self.source())
    }

    pub(super) fn is_locked(&self, key: &Key) -> bool {
        self.counts && self.daemon.lockouts.locked_until(&self.host.config.lockout, key).is_some()
    }

    pub(super) fn count_failure(&self, key: &Key) {
        let config = &self.host.config.lockout;
        if !self.counts || config.max_failures == 0 {
            return;
        }
        let failures = self.daemon.count_failure(config, key);
        if let Some(until) = failures.locked_until(config) {
            let signal = self.signal("user_locked_out").with("source", &key.source);
            self.daemon.signals.send(signal.with("failures", failures.count).with("until", until));
        }
    }

    /// Why a user whose credentials are right is still refused, whatever the backend.
    pub(super) fn bar(&self, user: &User) -> Option<Refusal> {
        if user.has_expired(Time::now()) {
            Some(Refusal::Expired)
        } else {
            self.daemon.is_stale(self.host, user).then_some(Refusal::Stale)
        }
    }

    pub(super) fn why_no_backend(&self, subject: &Subject) -> Refusal {
        if self.host.config.deny.lists(subject) {
            Refusal::Denied
        } else if subject.user.is_active {
            Refusal::NoBackend
        } else {
            Refusal::Inactive
        }
    }

    /// A signal about this attempt. Its first fields are always there, and in this order.
    pub fn signal(&self, name: &'static str) -> Signal {
        let Origin { service, rhost, ruser, tty, .. } = &self.origin;
        let sender = match name {
            "user_login_failed" => "django.contrib.auth",
            "user_logged_in" | "user_logged_out" => "django.contrib.auth.models.User",
            _ => "djauth",
        };
        Signal::new(name)
            .with("user", shown_name(&self.name))
            .with("service", service)
            .with("rhost", rhost.as_deref().unwrap_or_default())
            .with("tty", tty.as_deref().unwrap_or_default())
            .with("sender", sender)
            .with("caller_uid", self.link.peer.uid)
            .with_some("ruser", ruser.as_ref().filter(|ruser| !ruser.is_empty()))
    }

    /// Sends `user_login_failed`. `credential` names the secret that was offered, if one was.
    pub fn report_failure(&self, credential: Option<&'static str>, refusal: Refusal) {
        let signal = self.signal("user_login_failed");
        let signal = credential.into_iter().fold(signal, |signal, name| signal.with(name, MASK));
        self.daemon.signals.send(signal.with("reason", refusal.as_str()));
    }

    /// The user has given all that was asked. Nothing less clears their failures.
    pub fn succeed(&self, method: &str) {
        if self.counts {
            self.daemon.clear_failures(&self.key());
        }
        self.daemon.signals.send(self.signal("user_authenticated").with("method", method));
    }
}
