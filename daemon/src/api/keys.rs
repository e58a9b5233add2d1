//! `io.djauth.Admin`: ssh keys.

use djauth_client::api::Done;
use djauth_client::api::credentials::{
    AddKeys, GetAuthorizedKeys, KeyLines, ListKeys, RemoveKey, SshKeys,
};
use djauth_hashers::ssh_key;

use super::Call;
use super::authority::Need;
use crate::error::{Error, Result};
use crate::rules::fix;
use crate::store::{credentials, subjects, users};

/// Users add their own, and must not be able to fill the disk.
const MOST_KEYS: u32 = 100;

/// Replies with the keys that were given.
pub async fn add(call: &Call<'_>, given: AddKeys) -> Result<SshKeys> {
    let added = call.write(Need::Account, |tx, authority| {
        let user = authority.own_or_managed(tx, given.username.as_deref())?;
        user.ensure_writable()?;
        let (before, mut fingerprints) = (credentials::keys(tx, user.id)?, Vec::new());
        for (index, line) in given.keys.iter().enumerate() {
            let place =
                if given.keys.len() > 1 { format!("key {}: ", index + 1) } else { String::new() };
            let key =
                ssh_key::parse(line).map_err(|error| Error::Invalid(format!("{place}{error}")))?;
            credentials::add_key(tx, user.id, &key, tx.now)?;
            if credentials::key_count(tx, user.id)? > MOST_KEYS {
                return Err(Error::Invalid(format!(
                    "a user can have at most {MOST_KEYS} keys: remove some first"
                )));
            }
            fingerprints.push(key.fingerprint);
        }
        let mut keys = credentials::keys(tx, user.id)?;
        keys.retain(|key| fingerprints.contains(&key.fingerprint));
        Ok((user.username, keys, before))
    });
    let (username, keys, before) = added.await?;
    for key in keys.iter().filter(|key| before.iter().all(|old| old.fingerprint != key.fingerprint))
    {
        call.send(call.change("add_key", &username).with("fingerprint", &key.fingerprint));
    }
    Ok(SshKeys { keys })
}

pub async fn list(call: &Call<'_>, given: ListKeys) -> Result<SshKeys> {
    call.read(Need::Account, |db, authority| {
        let user = authority.own_or(db, given.username.as_deref(), "auth.view_user")?;
        Ok(SshKeys { keys: credentials::keys(db, user.id)? })
    })
}

pub async fn remove(call: &Call<'_>, given: RemoveKey) -> Result<Done> {
    let removed = call.write(Need::Account, |tx, authority| {
        let user = authority.own_or_managed(tx, given.username.as_deref())?;
        user.ensure_writable()?;
        if !credentials::remove_key(tx, user.id, &given.fingerprint)? {
            let list = fix::command("key list", &user.username, "");
            return Err(Error::NotFound(format!(
                "{} has no key {:?}; see: {list}",
                user.username, given.fingerprint
            )));
        }
        Ok(user.username)
    });
    let username = removed.await?;
    call.send(call.change("remove_key", &username).with("fingerprint", &given.fingerprint));
    Ok(Done {})
}

pub async fn authorized(call: &Call<'_>, given: GetAuthorizedKeys) -> Result<KeyLines> {
    // A local account made a moment ago must not be opened by the keys of our user of that name.
    let host = call.daemon.fresh_host()?;
    let keys = call.read(Need::Administrator, |db, _| {
        let Some(user) = users::by_unix_name(db, &given.unix_name)? else { return Ok(Vec::new()) };
        // Another directory may have an account of this name, and come first in nsswitch.
        if given.uid.or_else(|| resolved_uid(&given.unix_name)).is_some_and(|uid| uid != user.uid) {
            return Ok(Vec::new());
        }
        let subject = subjects::without_grants(db, user)?;
        if call.daemon.is_in_good_standing(&host, &subject) {
            credentials::keys(db, subject.user.id)
        } else {
            Ok(Vec::new())
        }
    })?;
    Ok(KeyLines { keys: keys.into_iter().map(|key| key.key).collect() })
}

fn resolved_uid(name: &str) -> Option<u32> {
    let found = tokio::task::block_in_place(|| nix::unistd::User::from_name(name));
    found.ok().flatten().map(|account| account.uid.as_raw())
}
