//! The tables whose rows decide what a host holds.

use super::Layout;

const CATALOG: [&str; 4] =
    ["auth_group", "auth_group_permissions", "auth_permission", "django_content_type"];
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
        let schema = &self.schema;
        let links = [&schema.groups, &schema.permissions].into_iter().flatten();
        (links.map(|link| link.table.as_str()))
            .chain([schema.user_table.as_str()])
            .chain(CATALOG)
            .chain(APP)
            .map(String::from)
            .collect()
    }
}
