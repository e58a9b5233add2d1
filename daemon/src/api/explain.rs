//! Puts the access decision into words, for `explain` and for the warnings about a user.

use djauth_client::api::operations::{self as api, Explain, Explanation};
use djauth_shared::pam::is_sudo;
use rusqlite::Connection;

use super::Call;
use super::authority::Need;
use super::pam::account;
use crate::daemon::Daemon;
use crate::error::{Error, Result};
use crate::login::ANY_SOURCE;
use crate::model::{Subject, User};
use crate::rules::access::{self, Step};
use crate::rules::backends::{Backends, Credentials};
use crate::rules::fix;
use crate::rules::lockout::remote_source;
use crate::store::naming::{self, Retired};
use crate::store::{Host, credentials, subjects, users};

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

/// What the user can prove themselves with. It has a fix if that is nothing we know of. It never
/// refuses: a key in `~/.ssh` or another module may let them in.
fn credentials(db: &Connection, host: &Host, subject: &Subject) -> Result<Step> {
    let user = &subject.user;
    let active = Subject { user: User { is_active: true, ..user.clone() }, ..Subject::default() };
    let backend =
        Backends(&host.config).authenticate(&active, Credentials::Password { correct: true });
    let (password, works) = match (djauth_hashers::inspect(user.password.expose()), backend) {
        (Ok(algorithm), Some(backend)) => {
            (format!("a password ({algorithm}, backend {})", backend.as_str()), true)
        }
        (Ok(_), None) => ("a password that no configured backend accepts".into(), false),
        (Err(djauth_hashers::Error::Unusable), _) => ("no password".into(), false),
        (Err(error), _) => (format!("a password that cannot be checked ({error})"), false),
    };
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
    let fix = (!works && key_count == 0).then(|| match user.site_key {
        Some(_) => "set a password in the Django site's admin pages".into(),
        None => fix::command("user passwd", &user.username, ""),
    });
    Ok(Step { fix, ..Step::passed("credentials", format!("has {password} and {keys}{code}")) })
}

/// One step for each lockout. Only one that holds for `rhost` refuses.
fn lockouts(call: &Call, user: &User, rhost: Option<&str>) -> Vec<Step> {
    let (config, source) = (&call.host.config.lockout, rhost.map(remote_source));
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
    call.read(Need::Perm("auth.view_user"), |db, _| {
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
            let add = fix::command("user add", name, "--perm djauth.login");
            let followed = if call.daemon.upstream.status(host, crate::time::Time::now()).is_some()
            {
                " (a site's user is copied only once they may log in to this host)"
            } else {
                ""
            };
            let missing =
                Error::NotFound(format!("there is no user {name:?}{followed}; to make one: {add}"));
            return if is_local { Ok(()) } else { Err(missing) };
        };
        let subject = subjects::load(db, user)?;
        let mut steps = steps(call.daemon, db, host, &subject, &given.service)?;
        if is_sudo(&given.service) {
            steps.push(access::sudo_permission(&host.rights(), &subject));
        }
        if host.rights().is_login(&given.service) {
            steps.push(credentials(db, host, &subject)?);
            steps.extend(lockouts(call, &subject.user, given.rhost.as_deref()));
        }
        let who = if is_local {
            format!("the djauth user {}", subject.user.username)
        } else {
            subject.user.username.clone()
        };
        steps.into_iter().for_each(|step| show(&who, step));
        Ok(())
    })?;
    Ok(Explanation { allowed: shown.iter().all(|step| step.passed), steps: shown })
}
