//! Stops the chain for the users and groups under `[deny]`.

use super::{Answer, Backend, Credentials, PermissionDenied};
use crate::config::Deny;
use crate::model::Subject;

impl Deny {
    pub fn lists(&self, subject: &Subject) -> bool {
        let mut names = subject.bound.users.iter().chain([&subject.user.username]);
        names.any(|name| self.users.contains(name)) || subject.is_restricted_by(&self.groups)
    }

    fn answer(&self, subject: &Subject) -> Answer {
        if self.lists(subject) { Err(PermissionDenied) } else { Ok(false) }
    }
}

impl Backend for Deny {
    fn authenticate(&self, subject: &Subject, _: Credentials) -> Answer {
        self.answer(subject)
    }

    fn has_perm(&self, subject: &Subject, _: &str, _: Option<&str>) -> Answer {
        self.answer(subject)
    }

    fn has_module_perms(&self, subject: &Subject, _: &str) -> Answer {
        self.answer(subject)
    }
}
