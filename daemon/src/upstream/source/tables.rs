//! The tables whose rows decide what a host holds.

use super::Layout;

const CATALOG: [&str; 2] = ["auth_permission", "django_content_type"];
const APP: [&str; 6] = [
    "djauth_host",
    "djauth_hostgrant",
    "djauth_sshkey",
    "djauth_unixaccount",
    "djauth_unixgroup",
    "djauth_unixid",
];

impl Layout {
    /// Unquoted. Some of them may not exist.
    pub(super) fn tables(&self) -> Vec<String> {
        self.schema.model_tables().chain(CATALOG).chain(APP).map(String::from).collect()
    }
}
