//! Puts the access decision into words, for `explain` and for the warnings about a user.

use djauth_client::api::operations::{
    self as api, Access, AccessPage, Explain, Explanation, ListAccess,
};
use djauth_shared::pam::is_sudo;
use rusqlite::Connection;

use super::authority::Need;
use super::pam::account;
use super::{Call, advice};
use crate::daemon::Daemon;
use crate::error::{Error, Result};
use crate::login::ANY_SOURCE;
use crate::model::{Group, Subject, User};
use crate::rules::access::{self, Step};
use crate::rules::backends::{Backends, Credentials};
use crate::rules::fix;
use crate::rules::lockout::remote_source;
use crate::store::naming::{self, Retired};
use crate::store::{Host, credentials, subjects, users};

const MAX_PAGE: u32 = 1000;

/// PAM's own steps, with the cause of a missing Unix account filled in.
fn steps(
    daemon: &Daemon,
    db: &Connection,
    host: &Host,
    subject: &Subject,
    service: &str,
) -> Result<Vec<Step>> {
    let user = &subject.user;
    let mut steps =
        access::decide(&host.rights(), subject, &account::facts(daemon, db, host, user, service)?);
    if user.unix_name.is_none()
        && let Some(step) = steps.iter_mut().find(|step| step.rule == "unix_account")
        && let Some(why) =
            naming::obstacle(db, &host.local, &user.username, user.gid, Retired::Refuse)?
    {
        step.detail += &format!(", as the name {why}");
    }
    Ok(steps)
}

/// The user's password in words, and whether it can let them in.
fn password(host: &Host, user: &User) -> (String, bool) {
    let active = Subject { user: User { is_active: true, ..user.clone() }, ..Subject::default() };
    let backend =
        Backends(&host.config).authenticate(&active, Credentials::Password { correct: true });
    match (djauth_hashers::inspect(user.password.expose()), backend) {
        (Ok(algorithm), Some(backend)) => {
            (format!("a password ({algorithm}, backend {})", backend.as_str()), true)
        }
        (Ok(_), None) => ("a password that no configured backend accepts".into(), false),
        (Err(djauth_hashers::Error::Unusable), _) => ("no password".into(), false),
        (Err(error), _) => (format!("a password that cannot be checked ({error})"), false),
    }
}

/// What the user can prove themselves with. It has a fix if that is nothing we know of. It never
/// refuses: a key in `~/.ssh` or another module may let them in.
fn credentials(db: &Connection, host: &Host, subject: &Subject) -> Result<Step> {
    let user = &subject.user;
    let (password, works) = password(host, user);
    let key_count = credentials::key_count(db, user.id)?;
    let keys = match key_count {
        0 => "no ssh key".into(),
        1 => "1 ssh key".into(),
        count => format!("{count} ssh keys"),
    };
    let code = if credentials::has_totp(db, user.id)? {
        "; a code is asked for after the password"
    } else {
        ""
    };
    // The host keeps no password of a followed user without access, whatever the site has.
    let is_known = user.is_active || !user.is_followed();
    let fix = (is_known && !works && key_count == 0).then(|| match user.site_key {
        Some(_) => "set a password in the Django site's admin pages".into(),
        None => fix::command("user passwd", &user.username, ""),
    });
    Ok(Step { fix, ..Step::passed("credentials", format!("has {password} and {keys}{code}")) })
}

/// What `djauthctl` needs to judge the rest of the way in. `None` without a Unix account.
fn access(
    daemon: &Daemon,
    db: &Connection,
    host: &Host,
    subject: &Subject,
    service: &str,
) -> Result<Option<Access>> {
    let user = &subject.user;
    let rights = host.rights();
    let Some(unix_name) = host.local.unix_name_of(user) else { return Ok(None) };
    let demands_code = |group: &&Group| {
        rights.requires_code(
            &Subject { groups: vec![(*group).clone()], ..Subject::default() },
            service,
        )
    };
    let code_groups = subject.groups.iter().filter(demands_code);
    let code_groups = code_groups.filter_map(|group| host.local.unix_name_of_group(group));
    let mut code_groups: Vec<_> = code_groups.map(String::from).collect();
    code_groups.sort();
    Ok(Some(Access {
        username: user.username.clone(),
        unix_name: unix_name.into(),
        uid: user.uid,
        followed: user.is_followed(),
        may_log_in: daemon.is_in_good_standing(host, subject)
            && rights.login(subject, service).is_some(),
        holds_sudo: rights.sudo(subject).is_some(),
        has_password: password(host, user).1,
        key_count: credentials::key_count(db, user.id)?,
        has_totp: credentials::has_totp(db, user.id)?,
        code_required: rights.requires_code(subject, service),
        code_groups,
    }))
}

pub async fn list_access(call: &Call<'_>, given: ListAccess) -> Result<AccessPage> {
    let host = &call.host;
    call.scan(Need::Perm("auth.view_user"), |db, _| {
        let limit = given.limit.unwrap_or(MAX_PAGE);
        if limit > MAX_PAGE {
            return Err(Error::Invalid(format!("limit: must be at most {MAX_PAGE}")));
        }
        let sudo_permission = host.config.access.sudo_permission.clone();
        let perms = [host.rights().login_rule(&given.service).0, &sudo_permission];
        let page = users::page(db, None, given.after.as_deref().unwrap_or_default(), limit)?;
        let is_full = page.len() == limit as usize;
        let next = page.last().filter(|_| is_full).map(|user| user.username.clone());
        let mut users = Vec::new();
        for user in page {
            let subject = subjects::load_for(db, user, &perms)?;
            users.extend(access(call.daemon, db, host, &subject, &given.service)?);
        }
        Ok(AccessPage { users, next, sudo_permission })
    })
}

/// One step for each lockout. Only one that holds for the attempt's source refuses.
fn lockouts(call: &Call, user: &User, given: &Explain) -> Vec<Step> {
    let config = &call.host.config.lockout;
    let source = match (given.rhost.as_deref(), given.service.as_str()) {
        (Some(rhost), _) => Some(remote_source(rhost)),
        (None, "login") => Some("service:login".into()),
        (None, service) if is_sudo(service) => {
            user.unix_name.as_ref().map(|name| format!("local:{name}"))
        }
        (None, _) => None,
    };
    let found = call.daemon.lockouts.list(config, |key| key.username == user.username);
    let steps = found.into_iter().filter_map(|(key, failures)| {
        let until = failures.locked_until(config)?;
        let what = if key.source == ANY_SOURCE {
            "verification codes".into()
        } else {
            format!("passwords from {}", key.source)
        };
        let detail = format!("has {what} refused until {until}, after {} failures", failures.count);
        let fix =
            fix::command("lockout clear", &user.username, &fix::option("source", &key.source));
        if key.source == ANY_SOURCE || source.as_ref() == Some(&key.source) {
            Some(Step::refused("lockout", detail, fix))
        } else {
            source.is_none().then(|| Step { fix: Some(fix), ..Step::passed("lockout", detail) })
        }
    });
    steps.collect()
}

/// What keeps the user from logging in over ssh, each with its fix.
pub fn warnings(
    daemon: &Daemon,
    db: &Connection,
    host: &Host,
    subject: &Subject,
) -> Result<Vec<String>> {
    let blocking = steps(daemon, db, host, subject, "sshd")?.into_iter().filter(Step::blocks);
    let warnings = blocking.chain([credentials(db, host, subject)?]).filter_map(|step| {
        Some(format!(
            "{} cannot log in: {}. To fix it: {}",
            subject.user.username, step.detail, step.fix?
        ))
    });
    Ok(warnings.collect())
}

pub async fn explain(call: &Call<'_>, given: Explain) -> Result<Explanation> {
    let (host, name) = (&call.daemon.fresh_host()?, &given.username);
    let mut shown = Vec::new();
    let mut show = |who: &str, step: Step| {
        let detail = format!("{who} {}", step.detail);
        shown.push(api::Step {
            rule: step.rule.into(),
            passed: !step.blocks(),
            detail,
            fix: step.fix,
        });
    };
    let access = call.read(Need::Perm("auth.view_user"), |db, _| {
        let is_local = host.local.users.values().any(|local| local == name);
        if is_local {
            show(
                name,
                Step::passed(
                    "local_account",
                    "is a local account, which djauth leaves to the other PAM modules",
                ),
            );
        }
        let user = match users::by_unix_name(db, name)? {
            Some(user) => Some(user),
            None => users::find(db, name)?,
        };
        let Some(user) = user else {
            let missing =
                format!("there is no user {name:?}{}", advice::no_user(name, &host.config));
            return if is_local { Ok(None) } else { Err(Error::NotFound(missing)) };
        };
        let subject = subjects::load(db, user)?;
        let mut steps = steps(call.daemon, db, host, &subject, &given.service)?;
        if is_sudo(&given.service) {
            steps.push(access::sudo_permission(&host.rights(), &subject));
        }
        if host.rights().is_login(&given.service) {
            steps.push(credentials(db, host, &subject)?);
            steps.extend(lockouts(call, &subject.user, &given));
        }
        let who = if is_local {
            format!("the djauth user {}", subject.user.username)
        } else {
            subject.user.username.clone()
        };
        steps.into_iter().for_each(|step| show(&who, step));
        access(call.daemon, db, host, &subject, &given.service)
    })?;
    Ok(Explanation { allowed: shown.iter().all(|step| step.passed), steps: shown, access })
}
