//! Finds the name that a misspelt one in the config was probably meant to be.

use super::unix_name;
use crate::prelude::*;

/// PAM services that a config may name before their package is installed.
const COMMON_SERVICES: &[&str] = &[
    "atd",
    "cockpit",
    "cron",
    "crond",
    "gdm-password",
    "lightdm",
    "login",
    "passwd",
    "polkit-1",
    "sddm",
    "sshd",
    "su",
    "su-l",
    "sudo",
    "sudo-i",
    "systemd-user",
];

/// What people call a service, and what PAM calls it.
const SERVICE_SYNONYMS: &[(&str, &str)] = &[
    ("console", "login"),
    ("gdm", "gdm-password"),
    ("gdm3", "gdm-password"),
    ("getty", "login"),
    ("openssh", "sshd"),
    ("openssh-server", "sshd"),
    ("polkit", "polkit-1"),
    ("scp", "sshd"),
    ("sftp", "sshd"),
    ("ssh", "sshd"),
    ("tty", "login"),
];

/// The candidate nearest to `name`, if one is near. Each is a spelling, and the name to offer for it.
pub fn nearest<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Option<&'a str> {
    let fold = |text: &str| unix_name::key(text.trim()).replace([' ', '_'], "-");
    let wanted = fold(name);
    let limit = (wanted.chars().count() / 3).min(2);
    let near = candidates.into_iter().filter_map(|(spelling, offer)| {
        let spelling = Some(fold(spelling))
            .filter(|spelling| spelling.len().abs_diff(wanted.len()) <= 2 * limit)?;
        let distance = strsim::osa_distance(&wanted, &spelling);
        (distance <= limit).then_some((distance, offer))
    });
    near.min().map(|(_, offer)| offer)
}

#[derive(Debug, PartialEq, Eq)]
pub enum Service<'a> {
    Known,
    /// With the service that was probably meant.
    Unknown(Option<&'a str>),
}

/// Judges a PAM service's name. `installed` are the files in pam.d; none means that they are unknown.
pub fn service<'a>(name: &str, installed: &'a [String]) -> Service<'a> {
    // Services include these files, and no program asks for one by name.
    let is_shared =
        |file: &str| file.starts_with("common-") || ["system-auth", "other"].contains(&file);
    let files = installed.iter().map(String::as_str).filter(|file| !is_shared(file));
    let known: Vec<&str> = files.chain(COMMON_SERVICES.iter().copied()).collect();
    if known.contains(&name) {
        return Service::Known;
    }
    let bare = name.rsplit('/').next().unwrap_or(name).trim_end_matches(".service");
    let spellings = known.iter().map(|&known| (known, known));
    match nearest(bare, spellings.chain(SERVICE_SYNONYMS.iter().copied())) {
        None if installed.is_empty() && !is_shared(name) => Service::Known,
        near => Service::Unknown(near),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_service_is_known_or_has_its_near_match() {
        let installed = ["dovecot", "common-auth"].map(String::from);
        for name in ["dovecot", "sshd", "crond"] {
            assert_eq!(service(name, &installed), Service::Known, "{name}");
        }
        for (name, near) in [
            ("ssh", Some("sshd")),
            ("SSHD", Some("sshd")),
            ("ssh.service", Some("sshd")),
            ("/etc/pam.d/sshd", Some("sshd")),
            ("console", Some("login")),
            ("dovcot", Some("dovecot")),
            ("common-auth", None),
            ("*", None),
        ] {
            assert_eq!(service(name, &installed), Service::Unknown(near), "{name}");
        }
    }

    #[test]
    fn a_short_name_is_near_to_little() {
        let names = ["al", "Web Team", "jdoe"].map(|name| (name, name));
        assert_eq!(nearest("web_team ", names), Some("Web Team"));
        assert_eq!(nearest("jdeo", names), Some("jdoe"));
        assert_eq!(nearest("ab", names), None);
    }
}
