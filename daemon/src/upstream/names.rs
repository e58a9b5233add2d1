//! Who gets a Unix name that several want. It depends on the site's data alone, and not on whom a
//! host copies or when it joined, so that all hosts agree.
//!
//! A chosen name beats a derived one. A group beats a user, whose private group would otherwise
//! step into the group's sudoers rules. Among equals the oldest record wins.

use std::collections::{HashMap, HashSet};
use std::fmt;

use djauth_site::Key;

use super::view::{SiteGroup, SiteUser, View};
use crate::rules::unix_name;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Claimant<'a> {
    User(&'a Key),
    Group(i64),
}

impl fmt::Display for Claimant<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::User(key) => write!(f, "the site's user {key}"),
            Self::Group(id) => write!(f, "the site's group {id}"),
        }
    }
}

pub fn user_wish(user: &SiteUser) -> &str {
    if user.chosen_name.is_empty() { &user.username } else { &user.chosen_name }
}

pub fn group_wish(group: &SiteGroup) -> String {
    match (group.chosen_name.as_str(), group.first_name.as_str()) {
        ("", "") => unix_name::derive_for_group(&group.name),
        ("", first) => unix_name::derive_for_group(first),
        (chosen, _) => chosen.into(),
    }
}

/// The owner of each folded name.
pub struct Names<'a>(HashMap<String, Claimant<'a>>);

impl<'a> Names<'a> {
    pub fn settle(view: &'a View) -> Self {
        let mut owners = HashMap::new();
        let mut claim = |name: &str, claimant| {
            owners.entry(unix_name::key(name)).or_insert(claimant);
        };
        for (&id, group) in view.groups.iter().filter(|(_, group)| !group.chosen_name.is_empty()) {
            claim(&group.chosen_name, Claimant::Group(id));
        }
        for (key, name) in &view.chosen_names {
            claim(name, Claimant::User(key));
        }
        for (&id, group) in &view.groups {
            claim(&group_wish(group), Claimant::Group(id));
        }
        let have_chosen: HashSet<_> = view.chosen_names.iter().map(|(key, _)| key).collect();
        let users = view.users.iter().map(|(key, user)| (user.number, key, &user.username));
        let rivals = view.rivals.iter().map(|(key, rival)| (rival.number, key, &rival.username));
        let mut by_age: Vec<_> = (users.chain(rivals))
            .filter(|(number, key, _)| number.is_some() && !have_chosen.contains(key))
            .collect();
        by_age.sort_unstable();
        for (_, key, username) in by_age {
            claim(username, Claimant::User(key));
        }
        Self(owners)
    }

    /// Why `claimant` cannot have `name` on any host.
    pub fn obstacle(&self, name: &str, claimant: Claimant) -> Option<String> {
        unix_name::flaw(name).map(String::from).or_else(|| {
            let owner = self.0.get(&unix_name::key(name))?;
            (*owner != claimant).then(|| format!("belongs to {owner}"))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::view::Rival;
    use super::*;

    #[test]
    fn chosen_then_groups_then_the_oldest_user() {
        let user = SiteUser { number: Some(5), username: "ops".into(), ..SiteUser::default() };
        let mut view = View { users: [(Key::Int(5), user)].into(), ..View::default() };
        let owner = |view: &View| Names::settle(view).0["ops"].to_string();
        view.rivals.insert(Key::Int(9), Rival { number: Some(9), username: "Ops".into() });
        assert_eq!(owner(&view), "the site's user 5");
        view.rivals.insert(Key::Int(2), Rival { number: Some(2), username: "OPS".into() });
        assert_eq!(owner(&view), "the site's user 2");
        view.chosen_names.push((Key::Int(2), "other".into()));
        assert_eq!(owner(&view), "the site's user 5");
        view.groups.insert(7, SiteGroup { name: "Ops!".into(), ..SiteGroup::default() });
        assert_eq!(owner(&view), "the site's group 7");
        view.chosen_names.push((Key::Int(30), "ops".into()));
        assert_eq!(owner(&view), "the site's user 30");
    }

    #[test]
    fn choosing_a_trusted_name_does_not_give_it() {
        let key = Key::Int(1);
        let view = View { chosen_names: vec![(key.clone(), "wheel".into())], ..View::default() };
        assert!(Names::settle(&view).obstacle("wheel", Claimant::User(&key)).is_some());
    }
}
