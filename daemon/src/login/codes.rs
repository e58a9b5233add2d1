//! Verification codes: each works once.

use std::collections::HashMap;
use std::ops::Range;

use djauth_hashers::totp;
use djauth_shared::Secret;
use djauth_shared::pam::Origin;
use parking_lot::Mutex;

use super::{Attempt, Refusal};
use crate::error::Result;
use crate::rules::lockout::Key;
use crate::store::credentials;
use crate::time::Time;

/// Wrong codes also count under this source, wherever they come from: six digits would not
/// withstand many addresses. Only someone who has the password or a key gets as far as a code.
pub const ANY_SOURCE: &str = "any";

type Terminal = (i64, Option<String>, i64);

#[derive(Default)]
pub struct UsedCodes {
    /// Each user's newest step, which the database may not have yet. The lock also makes checks
    /// take turns, so that guesses sent together cannot outnumber the limit.
    steps: Mutex<HashMap<i64, i64>>,
    /// When sudo need not ask again. It has a start, as the clock may be set back.
    remembered: Mutex<HashMap<Terminal, Range<Time>>>,
}

fn terminal(user_id: i64, origin: &Origin) -> Option<Terminal> {
    Some((user_id, origin.tty.clone(), origin.session?))
}

impl UsedCodes {
    pub fn remember(&self, user_id: i64, origin: &Origin, seconds: u32) {
        let (mut remembered, now) = (self.remembered.lock(), Time::now());
        remembered.retain(|_, period| period.contains(&now));
        remembered.extend(
            terminal(user_id, origin).map(|terminal| (terminal, now..now.plus_seconds(seconds))),
        );
    }

    pub fn remembers(&self, user_id: i64, origin: &Origin) -> bool {
        let period =
            terminal(user_id, origin).and_then(|key| self.remembered.lock().get(&key).cloned());
        period.is_some_and(|period| period.contains(&Time::now()))
    }
}

enum Code {
    Step(i64),
    Recovery(String),
}

impl Attempt<'_> {
    /// Uses up a code from the authenticator, or a recovery code, and says which it was. A refusal
    /// is counted and reported here.
    pub async fn check_code(
        &self,
        user_id: i64,
        code: &Secret,
    ) -> Result<Result<&'static str, Refusal>> {
        let everywhere = Key::new(&self.name, ANY_SOURCE);
        let judged = match self.recognise(user_id, code, &everywhere)? {
            Ok(Code::Step(step)) => {
                self.daemon
                    .bookkeeping
                    .record(|entries| entries.used_steps.extend([(user_id, step)]))
                    .await;
                Ok("totp")
            }
            // It does not run out by itself, so its use must be on disk before it counts.
            Ok(Code::Recovery(digest)) => {
                let used = self
                    .daemon
                    .store
                    .write_aside(|db| credentials::use_recovery_code(db, user_id, &digest));
                used.await?.then_some("recovery_code").ok_or(Refusal::WrongCode)
            }
            Err(refusal) => Err(refusal),
        };
        match judged {
            Ok(_) => drop(self.daemon.clear_failures(&everywhere)),
            Err(refusal) => self.report_failure(Some("code"), refusal),
        }
        Ok(judged)
    }

    fn recognise(
        &self,
        user_id: i64,
        code: &Secret,
        everywhere: &Key,
    ) -> Result<Result<Code, Refusal>> {
        let digest = totp::recovery_digest(code.expose());
        let (enrolled, is_recovery) = self.daemon.store.read(|db| {
            Ok((
                credentials::totp(db, user_id)?,
                credentials::has_recovery_code(db, user_id, &digest)?,
            ))
        })?;
        let (key, mut steps) = (self.key(), self.daemon.codes.steps.lock());
        // A recovery code cannot be guessed, so it gets the owner past someone else's wrong codes.
        if self.is_locked(&key) || (!is_recovery && self.is_locked(everywhere)) {
            return Ok(Err(Refusal::LockedOut));
        }
        if is_recovery {
            return Ok(Ok(Code::Recovery(digest)));
        }
        let step = enrolled.filter(|enrolled| enrolled.confirmed).and_then(|enrolled| {
            let step = totp::verify(&enrolled.secret, code.expose(), Time::now().unix_seconds())?;
            let last = enrolled.last_step.max(steps.get(&user_id).copied().unwrap_or(0));
            i64::try_from(step).ok().filter(|&step| step > last)
        });
        let Some(step) = step else {
            self.count_failure(&key);
            self.count_failure(everywhere);
            return Ok(Err(Refusal::WrongCode));
        };
        steps.insert(user_id, step);
        Ok(Ok(Code::Step(step)))
    }
}
