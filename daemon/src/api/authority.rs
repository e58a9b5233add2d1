//! Who is calling the admin socket, and what that lets them do.

use rusqlite::Connection;

use crate::daemon::Daemon;
use crate::error::{Error, Result};
use crate::model::{Grant, Group, Subject, User};
use crate::rules::bindings::Kind;
use crate::rules::staff::Staff;
use crate::server::Peer;
use crate::store::permissions::{self, Grantee};
use crate::store::{Host, bindings, subjects, users};

/// What a method asks of its caller before it looks at anything.
#[derive(Clone, Copy)]
pub enum Need {
    Administrator,
    /// For staff, this permission. As in Django's admin, to change implies to view.
    Perm(&'static str),
    /// `io.djauth.Auth`: a service account under `callers.auth`, or else as [`Need::Perm`].
    Auth(&'static str),
    /// A service account under `callers.remote_user`.
    RemoteUser,
    /// Any user in good standing; see [`Authority::own_or_managed`].
    Account,
}

enum Role {
    /// Root, the daemon's own user, or a superuser who is staff.
    Administrator,
    Staff,
    User,
    /// A local account, by name.
    Local(String),
    Stranger,
}

pub struct Authority<'a> {
    host: &'a Host,
    role: Role,
    /// The caller, if they are one of our users and in good standing.
    subject: Option<Subject>,
}

impl<'a> Authority<'a> {
    pub fn load(daemon: &Daemon, db: &Connection, host: &'a Host, peer: Peer) -> Result<Self> {
        if peer.is_privileged() {
            return Ok(Self { host, role: Role::Administrator, subject: None });
        }
        if let Some(name) = host.local.users.get(&peer.uid) {
            let role = if bindings::has_changed_hands(db, Kind::Caller, name, peer.uid)? {
                Role::Stranger
            } else {
                Role::Local(name.clone())
            };
            return Ok(Self { host, role, subject: None });
        }
        let subject =
            users::by_uid(db, peer.uid)?.map(|user| subjects::load(db, user)).transpose()?;
        let subject = subject.filter(|subject| daemon.is_in_good_standing(host, subject));
        let role = match subject.as_ref().map(|subject| &subject.user) {
            Some(User { is_staff: true, is_superuser: true, .. }) => Role::Administrator,
            Some(User { is_staff: true, .. }) => Role::Staff,
            Some(_) => Role::User,
            None => Role::Stranger,
        };
        Ok(Self { host, role, subject })
    }

    pub fn check(&self, need: Need) -> Result<()> {
        let callers = &self.host.config.callers;
        let refuse = |why: &str| Err(Error::PermissionDenied(why.into()));
        match (&self.role, need) {
            (Role::Administrator, _) | (Role::Staff | Role::User, Need::Account) => Ok(()),
            (Role::Local(name), Need::Auth(_)) if callers.auth.contains(name) => Ok(()),
            (Role::Local(name), Need::RemoteUser) if callers.remote_user.contains(name) => Ok(()),
            (Role::Staff, Need::Perm(perm) | Need::Auth(perm)) => {
                let to_change = perm.replace(".view_", ".change_");
                self.must_hold(&to_change, None).or_else(|_| self.must_hold(perm, None))
            }
            (_, Need::Administrator) => refuse("only an administrator may do this: use sudo"),
            (_, Need::RemoteUser) => refuse(
                "only an administrator, or an account under callers.remote_user in the config, may vouch for a name",
            ),
            (Role::Local(_), Need::Auth(_)) => {
                refuse("use sudo, or list this account under callers.auth in the config")
            }
            (_, Need::Account) => {
                refuse("you are not an active djauth user: use sudo, and name the user")
            }
            (Role::User, Need::Perm("auth.change_user")) => refuse(
                "only root and active staff may do this: use sudo, or for your own password run passwd",
            ),
            _ => refuse("only root and active staff may do this: use sudo"),
        }
    }

    /// The limits on the caller, if they are staff and no administrator.
    pub fn staff(&self) -> Option<Staff<'_>> {
        let subject = self.subject.as_ref().filter(|_| matches!(self.role, Role::Staff))?;
        Some(Staff { subject, config: &self.host.config, local: &self.host.local })
    }

    pub fn is_administrator(&self) -> bool {
        matches!(self.role, Role::Administrator)
    }

    pub fn is(&self, user: &User) -> bool {
        self.subject.as_ref().is_some_and(|subject| subject.user.id == user.id)
    }

    /// Passes for an administrator, and for staff within `limit`.
    pub fn within(&self, limit: impl FnOnce(Staff) -> Result<()>) -> Result<()> {
        self.staff().map_or_else(|| self.check(Need::Administrator), limit)
    }

    pub fn must_hold(&self, perm: &str, obj: Option<&str>) -> Result<()> {
        self.within(|staff| staff.must_hold(perm, obj))
    }

    /// Refuses staff who gave any of these fields.
    pub fn reserve(&self, fields: &[(&str, bool)]) -> Result<()> {
        self.within(|_| match fields.iter().find(|(_, given)| *given) {
            Some((name, _)) => {
                Err(Error::PermissionDenied(format!("only an administrator may set {name}")))
            }
            None => Ok(()),
        })
    }

    pub fn may_manage_user(&self, db: &Connection, user: &User) -> Result<()> {
        self.within(|staff| staff.may_manage_user(&subjects::load(db, user.clone())?))
    }

    pub fn may_manage_group(&self, db: &Connection, group: &Group) -> Result<()> {
        self.within(|staff| {
            for kind in [Kind::RestrictedGroup, Kind::GrantedGroup] {
                let names = bindings::names(db, kind, group.gid)?;
                names.iter().try_for_each(|name| staff.may_use_group_name(name))?;
            }
            let granted = permissions::granted_to(db, Grantee::Group(group.id))?.into_iter();
            let grants: Vec<_> = granted
                .map(|(permission, obj)| Grant { perm: permission.perm(), obj, group: None })
                .collect();
            staff.may_manage_group(group, &grants)
        })
    }

    /// For a grant that lets a group's members in: one of them may hold sudo, and lack only that.
    pub fn may_manage_members(&self, db: &Connection, group: &Group) -> Result<()> {
        self.within(|staff| {
            let members = users::page(db, Some(group.id), "", u32::MAX)?.into_iter();
            // A grant gives a superuser nothing.
            (members.filter(|user| !user.is_superuser))
                .try_for_each(|user| staff.may_manage_user(&subjects::load(db, user)?))
        })
    }

    pub fn managed_user(&self, db: &Connection, username: &str) -> Result<User> {
        let user = users::get(db, username)?;
        self.may_manage_user(db, &user).map(|()| user)
    }

    /// For what would let a member of staff's unattended shell get at their password, and so at sudo.
    pub fn not_for_oneself(&self, user: &User) -> Result<()> {
        if self.is(user) && !self.is_administrator() {
            let why = "staff cannot do this to their own account: ask a colleague, or for a new password run passwd";
            return Err(Error::PermissionDenied(why.into()));
        }
        Ok(())
    }

    pub fn managed_other(&self, db: &Connection, username: &str) -> Result<User> {
        let user = self.managed_user(db, username)?;
        self.not_for_oneself(&user).map(|()| user)
    }

    /// The caller's own record, which needs no permission, or another's, which needs `perm`.
    pub fn own_or(
        &self,
        db: &Connection,
        username: Option<&str>,
        perm: &'static str,
    ) -> Result<User> {
        match (self.subject.as_ref().map(|subject| &subject.user), username) {
            (Some(own), _) if username.is_none_or(|name| name == own.username) => Ok(own.clone()),
            (_, Some(name)) => self.check(Need::Perm(perm)).and_then(|()| users::get(db, name)),
            (_, None) => {
                Err(Error::Invalid("username: you are no djauth user yourself, so name one".into()))
            }
        }
    }

    /// As [`Self::own_or`], for a change.
    pub fn own_or_managed(&self, db: &Connection, username: Option<&str>) -> Result<User> {
        let user = self.own_or(db, username, "auth.change_user")?;
        if !self.is(&user) {
            self.may_manage_user(db, &user)?;
        }
        Ok(user)
    }
}
