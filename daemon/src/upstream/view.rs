//! What a host reads of the site, all as of one moment. It holds hashes, so nothing here has a
//! `Debug` form.

use std::collections::{BTreeMap, BTreeSet};

use djauth_site::Key;

/// The collections are ordered, so that equal views hash alike.
#[derive(Default, Hash)]
pub struct View {
    pub permissions: BTreeMap<i64, SitePermission>,
    pub groups: BTreeMap<i64, SiteGroup>,
    /// Active users who may have a way into this host. The host's rules have the last word.
    pub users: BTreeMap<Key, SiteUser>,
    /// When they joined, for those of the host's other followed users whom the site still has.
    pub former_users: BTreeMap<Key, JoinedAt>,
    /// Every Unix name that was chosen for a user in the companion app, oldest first.
    pub chosen_names: Vec<(Key, String)>,
    pub fingerprint: SiteFingerprint,
    pub warnings: Vec<String>,
}

/// Microseconds since 1970. A custom user model may have no such field.
pub type JoinedAt = Option<i64>;

#[derive(Default, Hash)]
pub struct SitePermission {
    pub app_label: String,
    pub model: String,
    pub codename: String,
    pub name: String,
}

impl SitePermission {
    pub fn is(&self, perm: &str) -> bool {
        perm.split_once('.') == Some((&self.app_label, &self.codename))
    }
}

#[derive(Clone, Copy, Hash, PartialEq, Eq, PartialOrd, Ord)]
pub struct SiteGrant {
    pub permission: i64,
    /// On this host alone.
    pub on_host: bool,
}

#[derive(Default, Hash)]
pub struct SiteGroup {
    pub name: String,
    /// These two come from the companion app, and are otherwise empty.
    pub chosen_name: String,
    pub first_name: String,
    /// Read only for groups that have a member in the view.
    pub grants: BTreeSet<SiteGrant>,
}

#[derive(Default, Hash)]
pub struct SiteUser {
    /// What the uid is made from: the key, or the companion app's number.
    pub number: Option<i64>,
    pub username: String,
    pub password: String,
    pub email: String,
    pub first_name: String,
    pub last_name: String,
    pub is_staff: bool,
    pub is_superuser: bool,
    pub joined_at: JoinedAt,
    pub groups: BTreeSet<i64>,
    pub grants: BTreeSet<SiteGrant>,
    /// These three come from the companion app, and are otherwise empty.
    pub chosen_name: String,
    pub shell: String,
    pub ssh_keys: BTreeSet<String>,
}

/// What tells one site from another.
#[derive(Clone, Default, Hash)]
pub struct SiteFingerprint {
    /// The time of the first migration, if the role may read it.
    pub created_at: Option<i64>,
    /// A digest for each of the site's first users.
    pub first_users: Vec<String>,
}
