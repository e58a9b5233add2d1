//! Users for whom the host does other than their permissions say.

use std::collections::BTreeMap;

use super::finding::{Check, Finding};
use crate::host::account::{is_executable, local_memberships};
use crate::host::sudo::Sudo;
use crate::host::users::{self, User};
use crate::host::words::{quote, some_of};

pub fn check(users: &[User]) -> Vec<Finding> {
    let mut check = Check::new("accounts");
    shells(&mut check, users);
    if let Some(sudo) = Sudo::find() {
        sudo_rights(&mut check, &sudo, users);
    }
    check.or_ok("each user's shell is installed, and no local group gives one of them root")
}

fn names(users: &[&User]) -> String {
    some_of(&users.iter().map(|user| &user.access.username).collect::<Vec<_>>())
}

fn shells(check: &mut Check, users: &[User]) {
    let mut by_shell = BTreeMap::<_, Vec<_>>::new();
    for user in users.iter().filter(|user| user.access.may_log_in) {
        by_shell.entry(&user.account.shell).or_default().push(user);
    }
    for (shell, users) in by_shell.iter().filter(|(shell, _)| !is_executable(shell)) {
        let detail = format!("{shell} is not installed, so these cannot log in: {}", names(users));
        check.warning(detail, users::fix_each(users, users::set_shell));
    }
}

fn sudo_rights(check: &mut Check, sudo: &Sudo, users: &[User]) {
    let listings = match sudo.list_each(users.iter().map(|user| &user.account)) {
        Ok(listings) => listings,
        Err(why) => {
            return check.warning(format!("sudo does not list its rules: {why}"), "visudo --check");
        }
    };
    let by_uid: BTreeMap<_, _> = users.iter().map(|user| (user.account.uid, user)).collect();
    let memberships = local_memberships();
    let mut overruled = Vec::new();
    let mut without_password = Vec::new();
    for (accounts, listing) in &listings {
        let needs_own_password = listing.password_owner().is_none()
            && listing.entries.iter().all(|entry| entry.needs_password);
        for user in accounts.iter().map(|account| by_uid[&account.uid]) {
            let User { access, account } = user;
            // Without our rule nobody has it, which the sudoers check says.
            let has_our_rule =
                || sudo.grantees_of(account).iter().any(|(name, _)| name == "%djauth-sudo");
            if access.holds_sudo && listing.entries.is_empty() && has_our_rule() {
                overruled.push(user);
            } else if !listing.entries.is_empty()
                && needs_own_password
                && access.key_count > 0
                && !access.has_password
                && access.sudo_by_approval != Some(true)
            {
                without_password.push(user);
            }
            if !access.holds_sudo && listing.gives_full_root() {
                // A rule for their own name has a finding in the sudoers check.
                let grantees = sudo.grantees_of(account);
                for (gid, group) in memberships.get(&account.name).into_iter().flatten() {
                    let spellings = [format!("%{group}"), format!("%#{gid}")];
                    if let Some((_, file)) =
                        grantees.iter().find(|(name, _)| spellings.contains(name))
                    {
                        check.warning(
                            format!(
                                "{} has root without the permission for sudo: /etc/group lists them \
                                 in {group}, which {file} names. If they should have root, grant them that \
                                 permission instead. The fix takes away all else that {group} gives, too",
                                access.username
                            ),
                            format!("gpasswd --delete {} {}", quote(&account.name), quote(group)),
                        );
                    }
                }
            }
        }
    }
    if let Some(first) = overruled.first() {
        check.warning(
            format!(
                "these hold the permission for sudo, but a rule takes it away: {}",
                names(&overruled)
            ),
            format!(
                "take out the rule that this shows last: sudo -ll -U {}",
                quote(&first.account.name)
            ),
        );
    }
    if !without_password.is_empty() {
        let detail =
            format!("sudo asks for a password, and these have none: {}", names(&without_password));
        check.warning(detail, users::fix_each(&without_password, users::set_password));
    }
}
