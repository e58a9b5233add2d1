//! What memory knows of the verification codes that were accepted.

use std::collections::HashMap;
use std::ops::Range;

use djauth_core::time::Time;
use djauth_shared::pam::Origin;
use parking_lot::Mutex;

use crate::clock;

type Terminal = (i64, Option<String>, i64);

#[derive(Default)]
pub struct UsedCodes {
    /// Each user's newest step, which the database may not have yet. The lock also makes checks
    /// take turns, so that guesses sent together cannot outnumber the limit.
    pub(super) steps: Mutex<HashMap<i64, i64>>,
    /// When sudo need not ask again. It has a start, as the clock may be set back.
    remembered: Mutex<HashMap<Terminal, Range<Time>>>,
}

fn terminal(user_id: i64, origin: &Origin) -> Option<Terminal> {
    Some((user_id, origin.tty.clone(), origin.session?))
}

impl UsedCodes {
    pub fn remember(&self, user_id: i64, origin: &Origin, seconds: u32) {
        let (mut remembered, now) = (self.remembered.lock(), clock::now());
        remembered.retain(|_, period| period.contains(&now));
        remembered.extend(
            terminal(user_id, origin).map(|terminal| (terminal, now..now.plus_seconds(seconds))),
        );
    }

    pub fn remembers(&self, user_id: i64, origin: &Origin) -> bool {
        let period =
            terminal(user_id, origin).and_then(|key| self.remembered.lock().get(&key).cloned());
        period.is_some_and(|period| period.contains(&clock::now()))
    }
}
