//! Those to whom sudo gives root although they do not hold the permission for it.

use std::collections::{HashMap, HashSet};

use djauth_client::api::operations::ListAccess;

use crate::context::Context;
use crate::failure::Failure;
use crate::host::sudo::Sudo;
use crate::host::users;
use crate::host::words::some_of;

/// What a list of the holders of `perm` leaves out, if that is the permission for sudo.
pub fn warnings(context: &Context, perm: &str, holders: &[String]) -> Vec<String> {
    // A caller that may only ask about permissions gets no further than this.
    let is_for_sudo = context.is_host_daemon()
        && context
            .call(&ListAccess::new("sudo").limit(0u32))
            .is_ok_and(|page| page.sudo_permission == perm);
    let Some(sudo) = is_for_sudo.then(Sudo::find).flatten() else { return Vec::new() };
    if !nix::unistd::geteuid().is_root() {
        return vec!["sudoers may give root to others too, which only root can see".into()];
    }
    others(context, &sudo, holders).unwrap_or_else(|failure| vec![failure.message])
}

fn others(context: &Context, sudo: &Sudo, holders: &[String]) -> Result<Vec<String>, Failure> {
    let holders: HashSet<_> = holders.iter().collect();
    let mut users = users::all(context, "sudo")?;
    users.retain(|user| user.access.may_log_in && !holders.contains(&user.access.username));
    let usernames: HashMap<_, _> =
        users.iter().map(|user| (user.account.uid, &user.access.username)).collect();
    let listings = sudo.list_each(users.iter().map(|user| &user.account));
    let listings = listings.map_err(|why| Failure::cannot("ask sudo who else has root", why))?;
    let with_root = listings.iter().filter(|(_, listing)| listing.gives_full_root());
    let warnings = with_root.map(|(accounts, _)| {
        let names: Vec<_> = accounts.iter().map(|account| usernames[&account.uid]).collect();
        let grantees = sudo.grantees_of(accounts[0]).into_iter();
        let rules: String = grantees.map(|(name, file)| format!("; {file} names {name}")).collect();
        format!("sudo also gives root to {}{rules}", some_of(&names))
    });
    Ok(warnings.collect())
}
