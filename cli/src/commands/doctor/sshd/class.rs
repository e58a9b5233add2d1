//! Users whom sshd treats alike.

use crate::host::account::Account;
use crate::host::sshd::Settings;
use crate::host::users::User;
use crate::host::words::some_of;

/// Accounts to which the same `Match` blocks apply.
pub(super) struct Class<'a> {
    pub settings: Settings,
    /// Those of djauth's who may log in.
    pub users: Vec<&'a User>,
    pub local: Vec<&'a Account>,
}

pub(super) fn names(users: &[&User]) -> String {
    some_of(&users.iter().map(|user| &user.account.name).collect::<Vec<_>>())
}
