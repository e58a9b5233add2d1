//! Refuses a config whose values parse but make no sense, or would not do what they seem to.

use super::Config;
use crate::rules::backends::BackendName;
use crate::rules::fields;

impl Config {
    pub(super) fn check(&self) -> Result<(), String> {
        let Self { access, accounts, .. } = self;
        let mut perms = vec![
            ("access.login_permission", &access.login_permission),
            ("access.sudo_permission", &access.sudo_permission),
        ];
        perms.extend(access.services.values().map(|perm| ("access.services", perm)));
        perms.extend(access.local_groups.values().map(|perm| ("access.local_groups", perm)));
        for (key, perm) in perms {
            fields::split_perm(perm).map_err(|error| format!("{key}: {error}"))?;
        }
        for (key, path) in
            [("accounts.home_base", &accounts.home_base), ("accounts.shell", &accounts.shell)]
        {
            fields::check_path(key, path).map_err(|error| error.to_string())?;
        }
        for (key, first) in
            [("accounts.first_uid", accounts.first_uid), ("accounts.first_gid", accounts.first_gid)]
        {
            fields::check_id(key, first).map_err(|error| error.to_string())?;
        }
        self.passwords.rules.check_config().map_err(|error| format!("passwords.rules: {error}"))?;
        self.mail.check()?;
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
            (
                !(1..=256).contains(&self.passwords.max_concurrent_hashes),
                "passwords.max_concurrent_hashes must be from 1 to 256",
            ),
            (self.sessions.lifetime_seconds == 0, "sessions.lifetime_seconds must be at least 1"),
            (
                self.lockout.duration_seconds == 0,
                "lockout.duration_seconds must be at least 1; max_failures = 0 turns lockout off",
            ),
            (
                self.remote_user.hook.as_ref().is_some_and(|hook| hook.is_relative()),
                "remote_user.hook must be an absolute path",
            ),
            (
                self.totp
                    .services
                    .iter()
                    .any(|service| access.non_login_services.contains(service)),
                "totp.services names one of access.non_login_services, which have nobody to ask for a code",
            ),
        ];
        match problems.iter().find(|(found, _)| *found) {
            Some((_, problem)) => Err((*problem).into()),
            None => self.upstream.check(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Config;

    #[test]
    fn senseless_values_are_refused_by_key() {
        for (text, key) in [
            ("access.login_permission = 'login'", "access.login_permission"),
            ("access.local_groups.root = 'a.b'", "access.local_groups"),
            ("accounts.first_uid = 0", "accounts.first_uid"),
            ("accounts.shell = '/bin/a:b'", "accounts.shell"),
            ("auth.backends = []", "auth.backends"),
            ("deny.users = ['eve']", "[deny]"),
            ("totp.services = ['cron']", "totp.services"),
        ] {
            let error = Config::parse(text).unwrap_err();
            assert!(error.contains(key), "{text}: {error}");
        }
    }
}
