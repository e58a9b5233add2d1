//! Django's `add()`, `remove()`, `set()` and `clear()` on a many-to-many relation.

use std::collections::BTreeSet;

use djauth_client::api::Action;

use crate::error::{Error, Result};

/// The items to touch, each with whether it is in the relation afterwards. `current` is asked only
/// where the action needs it.
pub fn changes<T: Ord>(
    action: Action,
    named: Vec<T>,
    current: impl FnOnce() -> Result<Vec<T>>,
) -> Result<Vec<(T, bool)>> {
    if action == Action::Clear && !named.is_empty() {
        return Err(Error::Invalid(
            "action: clear takes no list; to take only some away, use remove".into(),
        ));
    }
    let named = BTreeSet::from_iter(named);
    let mut changes = Vec::new();
    if matches!(action, Action::Set | Action::Clear) {
        changes.extend(
            current()?.into_iter().filter(|item| !named.contains(item)).map(|item| (item, false)),
        );
    }
    changes.extend(named.into_iter().map(|item| (item, action != Action::Remove)));
    Ok(changes)
}
