//! `io.djauth.Admin`: ending a user's sessions and processes.

use std::collections::BTreeSet;

use djauth_client::api::users::{KickUser, Kicked};

use super::Call;
use super::authority::Need;
use crate::error::{Error, Result};
use crate::store::users;

pub async fn kick(call: &Call<'_>, given: KickUser) -> Result<Kicked> {
    let (host, name) = (call.daemon.host.refresh()?, &given.username);
    let uids: BTreeSet<_> = call.scan(Need::Perm("auth.change_user"), |db, authority| {
        let found = users::find(db, name)?;
        if let Some(user) =
            found.map_or_else(|| users::by_unix_name(db, name), |it| Ok(Some(it)))?
        {
            return authority.may_manage_user(db, &user).map(|()| [user.uid].into());
        }
        let deleted = users::deleted_uids(db, name)?;
        if deleted.is_empty() || host.local.uid_of(name).is_some() {
            return Err(Error::NoUser(name.clone()));
        }
        // Nothing says any more what a deleted user's processes can do.
        authority.check(Need::Administrator)?;
        Ok(deleted.into_iter().collect())
    })?;
    if let Some((uid, local)) = uids.iter().find_map(|uid| host.local.users.get_key_value(uid)) {
        return Err(Error::Invalid(format!(
            "the uid {uid} is also that of the local account {local}, whose processes djauth never ends"
        )));
    }
    // Sent first, since the caller's own process may be among them.
    call.send(call.change("kick_user", name));
    Ok(Kicked { processes: call.daemon.session_ender.end(&uids, "kick").await? })
}
