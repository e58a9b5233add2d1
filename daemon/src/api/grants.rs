//! `io.djauth.Admin`: who holds which permission.

use djauth_client::api::permissions::{ChangeGrants, Grant};
use djauth_client::api::{Action, Changed};
use djauth_core::fields::{OBJECT_LIMIT, check_required};
use djauth_core::host_object;
use djauth_core::model::AccountKind;
use djauth_core::names::PermName;
use djauth_core::policy::BackendName;
use rusqlite::Connection;

use super::authority::{Authority, Need};
use super::{Call, relation};
use crate::error::{Error, Result};
use crate::store::permissions::{self, Grantee};
use crate::store::{subjects, users};

pub fn list(db: &Connection, grantee: Grantee) -> Result<Vec<Grant>> {
    let granted = permissions::granted_to(db, grantee)?.into_iter();
    let mut grants: Vec<_> = granted
        .map(|(permission, obj)| Grant {
            perm: permission.perm().into(),
            model: permission.model,
            obj,
        })
        .collect();
    grants.sort_by(|one, other| {
        (&one.perm, &one.model, &one.obj).cmp(&(&other.perm, &other.model, &other.obj))
    });
    Ok(grants)
}

/// The IDs of `perms`, which the caller must hold to hand out or take away.
fn ids(
    db: &Connection,
    authority: &Authority,
    perms: &[String],
    obj: Option<&str>,
    model: Option<&str>,
) -> Result<Vec<i64>> {
    let mut ids = Vec::new();
    for perm in perms {
        authority.must_hold(perm, obj)?;
        ids.extend(permissions::get(db, perm, model)?.iter().map(|permission| permission.id));
    }
    Ok(ids)
}

/// The first grants of a new user or group.
pub fn add(
    db: &Connection,
    authority: &Authority,
    grantee: Grantee,
    perms: &[String],
) -> Result<()> {
    ids(db, authority, perms, None, None)?
        .into_iter()
        .try_for_each(|id| permissions::set_grant(db, grantee, id, None, true))
}

pub async fn change(call: &Call<'_>, given: ChangeGrants) -> Result<Changed> {
    let (kind, name, need) = match (&given.username, &given.group) {
        (Some(name), None) => (AccountKind::User, name, "auth.change_user"),
        (None, Some(name)) => (AccountKind::Group, name, "auth.change_group"),
        _ => return Err(Error::Invalid("name either a user or a group".into())),
    };
    let (perms, obj) = (given.perms.as_deref().unwrap_or_default(), given.obj.as_deref());
    // A malformed name is refused below, once the caller has been checked.
    let parsed: Vec<_> = perms.iter().filter_map(|perm| PermName::parse(perm).ok()).collect();
    let changed = call.write(Need::Perm(need), |tx, authority| {
        obj.map_or(Ok(()), |obj| check_required("obj", obj, OBJECT_LIMIT))?;
        let grantee = if given.username.is_some() {
            let user = authority.managed_user(tx, name)?;
            user.ensure_writable().map(|()| Grantee::User(user.id))?
        } else {
            let group = authority.managed_group(tx, name)?;
            let is_host_perm = |perm: &PermName| host_object::is_host_perm(&tx.host.config, perm);
            if given.action != Action::Remove && parsed.iter().any(is_host_perm) {
                authority.may_manage_members(tx, &group)?;
            }
            Grantee::Group(group.id)
        };
        let current = || {
            let here = permissions::granted_to(tx, grantee)?
                .into_iter()
                .filter(|(_, on)| on.as_deref() == obj);
            Ok(here.map(|(permission, _)| permission.id).collect())
        };
        let named = ids(tx, authority, perms, obj, given.model.as_deref())?;
        for (id, granted) in relation::changes(given.action, named, current)? {
            permissions::set_grant(tx, grantee, id, obj, granted)?;
        }
        match (given.action, &given.username) {
            (Action::Remove, Some(username)) => still_held(tx, username, perms),
            _ => Ok(Vec::new()),
        }
    });
    let mut warnings = changed.await?;
    let grants_more = matches!(given.action, Action::Add | Action::Set);
    if grants_more
        && obj.is_some()
        && !call.host.config.auth.backends.contains(&BackendName::Object)
    {
        warnings.push(
            "a grant on an object has no effect until \"object\" is in auth.backends in the config"
                .into(),
        );
    }
    if let Some(obj) = obj.filter(|_| grants_more) {
        let config = &call.host.config;
        warnings.extend(parsed.iter().filter_map(|perm| host_object::warning(config, perm, obj)));
    }
    let change = call.change(&format!("{}_{kind}_perms", given.action.as_str()), name);
    call.send(change.with_some("obj", obj).with_list("perms", perms));
    Ok(Changed { warnings })
}

/// Whoever revokes a permission believes it gone, so say where it is not.
fn still_held(db: &Connection, username: &str, perms: &[String]) -> Result<Vec<String>> {
    let subject = subjects::load_for(db, users::get(db, username)?, perms)?;
    let superuser = subject
        .user
        .is_superuser
        .then(|| format!("{username} is a superuser, and so still holds every permission"));
    let grants = subject.grants.iter().map(|grant| {
        let on = grant.obj.as_ref().map(|obj| format!(" on {obj}")).unwrap_or_default();
        let through = grant
            .group
            .as_ref()
            .map(|group| format!(" through the group {group:?}"))
            .unwrap_or_default();
        format!("{username} still holds {}{on}{through}", grant.perm)
    });
    Ok(superuser.into_iter().chain(grants).collect())
}
