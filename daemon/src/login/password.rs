//! Django's `authenticate()` with a password, at one cost whoever is named.

use djauth_hashers::{Hasher, check_password, inspect, make_password, must_update};
use djauth_shared::Secret;

use super::{Attempt, Refusal};
use crate::daemon::Daemon;
use crate::error::{Error, Result};
use crate::model::{Subject, User};
use crate::rules::backends::{BackendName, Backends, Credentials};
use crate::store::{subjects, users};

pub type Judged = Result<(User, BackendName), Refusal>;

impl Attempt<'_> {
    /// Checks the password of the user with `user_id`, and then asks `also` for a reason of the
    /// caller's own to refuse. A refusal is counted and reported here; a success is the caller's to
    /// report, as more may be asked of the user.
    pub async fn check_password(
        &self,
        user_id: Option<i64>,
        password: &Secret,
        also: impl FnOnce(&Subject) -> Option<Refusal>,
    ) -> Result<Judged> {
        let key = self.key();
        let judge = || {
            if self.link.is_gone() {
                return Err(Error::Unavailable("the caller has gone".into()));
            }
            // Guesses that queued together must not outnumber the limit.
            if self.is_locked(&key) {
                return Ok(Err(Refusal::LockedOut));
            }
            let judged = self.judge(user_id, password, also)?;
            if self.is_locked(&key) {
                return Ok(Err(Refusal::LockedOut));
            }
            if judged.is_err() {
                self.count_failure(&key);
            }
            Ok(judged)
        };
        let judged = if self.is_locked(&key) {
            Err(Refusal::LockedOut)
        } else {
            self.daemon.hashes.run(&key.source, judge).await?
        };
        if let Err(refusal) = judged {
            self.report_failure(Some("password"), refusal);
            if self.counts && refusal != Refusal::LockedOut {
                self.daemon.bookkeeping.record(|_| ()).await;
            }
        }
        Ok(judged)
    }

    /// The user is read only now, since the queue may have been long.
    fn judge(
        &self,
        user_id: Option<i64>,
        password: &Secret,
        also: impl FnOnce(&Subject) -> Option<Refusal>,
    ) -> Result<Judged> {
        let subject = self.daemon.store.read(|db| {
            let user = users::by_id(db, user_id.unwrap_or(-1))?;
            user.map(|user| subjects::without_grants(db, user)).transpose()
        })?;
        let user = subject.as_ref().map(|subject| &subject.user);
        let correct = matches(password, user, self.host.config.passwords.hasher)?;
        let Some(subject) = subject else { return Ok(Err(Refusal::UnknownUser)) };
        let backend =
            Backends(&self.host.config).authenticate(&subject, Credentials::Password { correct });
        Ok(match backend {
            None if correct => Err(self.why_no_backend(&subject)),
            None => Err(Refusal::WrongPassword),
            Some(backend) => match self.bar(&subject.user).or_else(|| also(&subject)) {
                Some(refusal) => Err(refusal),
                None => Ok((subject.user, backend)),
            },
        })
    }
}

/// Without a hash that can be checked, it spends the time of one.
fn matches(password: &Secret, user: Option<&User>, hasher: Hasher) -> Result<bool> {
    let password = password.expose().as_bytes();
    match user.map(|user| user.password.expose()).filter(|field| inspect(field).is_ok()) {
        Some(field) => check_password(password, field),
        None => make_password(password, hasher).map(|_| false),
    }
    .map_err(|error| Error::Unavailable(error.to_string()))
}

impl Daemon {
    /// Django's `check_password()`, with no backend and no lockout.
    pub async fn password_matches(
        &self,
        source: &str,
        user: &User,
        password: &Secret,
    ) -> Result<bool> {
        let hasher = self.config().passwords.hasher;
        self.hashes.run(source, || matches(password, Some(user), hasher)).await
    }

    /// A password field for `password`, or an unusable one for none.
    pub async fn hash_password(&self, source: &str, password: Option<&Secret>) -> Result<Secret> {
        let Some(password) = password else { return Ok(djauth_hashers::make_unusable().into()) };
        self.hash_with(self.config().passwords.hasher, source, password).await
    }

    pub async fn hash_with(
        &self,
        hasher: Hasher,
        source: &str,
        password: &Secret,
    ) -> Result<Secret> {
        let hash = || {
            make_password(password.expose().as_bytes(), hasher)
                .map_err(|error| Error::Unavailable(error.to_string()))
        };
        self.hashes.run(source, hash).await.map(Secret::from)
    }

    /// After a good `password`: replaces the hash if the configured hasher would write another.
    pub async fn upgrade_hash(&self, source: &str, user: &User, password: &Secret) {
        if !user.is_followed()
            && must_update(user.password.expose(), self.config().passwords.hasher)
            && let Ok(new) = self.hash_password(source, Some(password)).await
        {
            let upgrade = (user.id, (user.password.clone(), new));
            self.bookkeeping.record(|entries| entries.upgrades.extend([upgrade])).await;
        }
    }
}
