//! Who asks PAM, through which service.

use djauth_shared::pam::is_sudo;

pub struct Attempt<'a> {
    pub service: &'a str,
    pub user: &'a str,
    pub is_local: bool,
    pub rhost: Option<&'a str>,
}

impl Attempt<'_> {
    pub(super) fn tty(&self) -> Option<&str> {
        match self.service {
            "sshd" => Some("ssh"),
            "cron" | "crond" => Some("cron"),
            "login" => Some("tty1"),
            service if is_sudo(service) => Some("/dev/pts/0"),
            _ => None,
        }
    }

    pub(super) fn ruser(&self) -> Option<&str> {
        is_sudo(self.service).then_some(self.user)
    }
}
