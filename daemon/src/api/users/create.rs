//! Django's `create_user()` and `create_superuser()`.

use djauth_client::api::users::{CreateSuperuser, CreateUser, UserDetails};
use djauth_core::ids::Uid;
use djauth_core::model::User;
use djauth_core::names::Username;
use djauth_shared::Secret;

use super::fields::Fields;
use super::{password, view};
use crate::api::authority::Need;
use crate::api::{Call, grants, unix_names};
use crate::clock;
use crate::error::{Error, Result};
use crate::store::naming::UsedNames;
use crate::store::permissions::Grantee;
use crate::store::{groups, users};

const ADD: Need = Need::Perm("auth.add_user");

struct NewUser {
    username: String,
    password: Option<Secret>,
    uid: Option<u32>,
    groups: Vec<String>,
    perms: Vec<String>,
}

pub async fn user(call: &Call<'_>, given: CreateUser) -> Result<UserDetails> {
    let fields = Fields::from(&given);
    let CreateUser { username, password, uid, groups, perms, .. } = given;
    let (groups, perms) = (groups.unwrap_or_default(), perms.unwrap_or_default());
    create(call, NewUser { username, password, uid, groups, perms }, fields).await
}

pub async fn superuser(call: &Call<'_>, given: CreateSuperuser) -> Result<UserDetails> {
    let mut fields = Fields::from(&given);
    for (name, flag) in
        [("is_staff", &mut fields.is_staff), ("is_superuser", &mut fields.is_superuser)]
    {
        if flag.replace(true) == Some(false) {
            return Err(Error::Invalid(format!("{name}: must be true for a superuser")));
        }
    }
    let CreateSuperuser { username, password, uid, groups, perms, .. } = given;
    let (groups, perms) = (groups.unwrap_or_default(), perms.unwrap_or_default());
    create(call, NewUser { username, password, uid, groups, perms }, fields).await
}

async fn create(call: &Call<'_>, new: NewUser, fields: Fields) -> Result<UserDetails> {
    // All that can be refused without the writer's lock is, before a hash is spent.
    let (mut user, warnings) = call.read(ADD, |db, authority| {
        fields.authorise(authority)?;
        authority.forbid_to_staff(&[("uid", new.uid.is_some())])?;
        let mut user = User {
            username: Username::parse(&new.username, call.host.config.auth.username_validator)?,
            is_active: true,
            date_joined: clock::now(),
            // So that staff cannot outlast their own account in one that they make.
            expires_at: authority.staff().and_then(|staff| staff.subject.user.expires_at),
            ..User::default()
        };
        fields.apply(&mut user)?;
        users::ensure_name_is_free(db, &user.username)?;
        let warnings = password::judge(call, authority, &user, new.password.as_ref())?;
        Ok((user, warnings))
    })?;
    user.password = call.daemon.logins.hash_password(&call.source(), new.password.as_ref()).await?;

    let created = call.write(ADD, |tx, authority| {
        fields.authorise(authority)?;
        authority.forbid_to_staff(&[("uid", new.uid.is_some())])?;
        users::ensure_name_is_free(tx, &user.username)?;
        user.uid = tx.new_uid(new.uid.map(Uid::parse).transpose()?)?;
        user.gid = user.uid.private_gid();
        // sudoers may have a rule for a user or group that does not exist yet, and staff choose the name.
        match authority.staff() {
            None if fields.unix_name.is_none() => tx.name_user(&mut user, UsedNames::Allow)?,
            Some(_) if tx.host.config.accounts.staff_may_name_users => {
                tx.name_user(&mut user, UsedNames::Refuse)?
            }
            _ => {}
        }
        fields.apply_unix_name(tx, &mut user)?;
        users::insert(tx, &mut user)?;
        for name in &new.groups {
            groups::set_membership(tx, user.id, authority.managed_group(tx, name)?.id, true)?;
        }
        grants::add(tx, authority, Grantee::User(user.id), &new.perms)?;
        authority.may_manage_user(tx, &user)?;
        let warnings = unix_names::warnings(tx, user.gid, None, user.unix_name.as_deref())?;
        let mut details = view::details(tx, tx.host, user)?;
        details.warnings.extend(warnings);
        Ok(details)
    });
    let mut details = created.await?;
    details.warnings.extend(warnings);
    if call.host.config.upstream.is_on() {
        details.warnings.push(format!(
            "this host follows a Django site, which has no say over {:?}: they hide any user of \
             that name on the site, and keep their access whatever is revoked there",
            details.user.username
        ));
    }
    let change =
        call.change("create_user", &details.user.username).with_some("uid", details.user.uid);
    call.send(
        fields.describe(change).with_list("groups", &new.groups).with_list("perms", &new.perms),
    );
    Ok(details)
}
