//! Refuses a policy whose values parse but make no sense, or would not do what they seem to.

use super::backend_name::BackendName;
use super::tables::Policy;
use crate::error::{Error, Result};
use crate::{fields, ids};

impl Policy {
    pub fn check(&self) -> Result<()> {
        let Self { access, accounts, .. } = self;
        fields::check_path("accounts.home_base", &accounts.home_base)?;
        fields::check_path("accounts.shell", &accounts.shell)?;
        ids::check("accounts.first_uid", accounts.first_uid)?;
        ids::check("accounts.first_gid", accounts.first_gid)?;
        let backends = &self.auth.backends;
        let denies = !self.deny.users.is_empty() || !self.deny.groups.is_empty();
        let repeats = backends.iter().enumerate().any(|(at, name)| backends[..at].contains(name));
        let problems = [
            (backends.is_empty(), "auth.backends is empty: name at least one, such as \"model\""),
            (repeats, "auth.backends names a backend twice"),
            (
                denies && !backends.contains(&BackendName::Deny),
                "[deny] would have no effect: put \"deny\" first in auth.backends",
            ),
            (
                access.local_groups.contains_key("root"),
                "access.local_groups cannot hand out the group root: grant the sudo permission instead",
            ),
            (self.sessions.lifetime_seconds == 0, "sessions.lifetime_seconds must be at least 1"),
            (
                self.lockout.duration_seconds == 0,
                "lockout.duration_seconds must be at least 1; max_failures = 0 turns lockout off",
            ),
            (
                self.remote_user.hook.as_ref().is_some_and(|hook| !hook.starts_with('/')),
                "remote_user.hook must be an absolute path",
            ),
            (
                self.totp.services.iter().any(|name| access.non_login_services.contains(name)),
                "totp.services names one of access.non_login_services, which have nobody to ask for a code",
            ),
        ];
        match problems.iter().find(|(found, _)| *found) {
            Some((_, problem)) => Err(Error::Invalid((*problem).into())),
            None => Ok(()),
        }
    }
}
