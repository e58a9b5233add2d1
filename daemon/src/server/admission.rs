//! How much of the daemon each caller may take up. Classes are counted apart, so that no number of
//! ordinary users can crowd out root.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use djauth_core::ids::Uid;
use parking_lot::Mutex;

use crate::connection::{Peer, Socket};
use crate::error::{Error, Result};
use crate::store::{Store, users};

const KIB: usize = 1024;
const CALLS_PER_SECOND: f64 = 200.0;
const CALL_BURST: f64 = 1000.0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Class {
    Privileged,
    /// A local service account that `[callers]` lists.
    Service,
    Ordinary,
}

#[derive(Clone, Copy)]
pub struct Limits {
    connections_each: usize,
    connections_together: usize,
    pub message_bytes: usize,
    /// How long the caller may take to send a call or to read a reply.
    pub idle_timeout: Option<Duration>,
}

impl Class {
    fn limits(self, socket: Socket) -> Limits {
        let idle_timeout = Some(Duration::from_secs(30));
        let (connections_each, connections_together, message_bytes, idle_timeout) =
            match (self, socket) {
                (Self::Privileged, Socket::Admin) => (1024, 1024, 4096 * KIB, None),
                (Self::Privileged, Socket::Pam) => (2048, 2048, 64 * KIB, idle_timeout),
                (Self::Service, _) => (512, 1024, 64 * KIB, None),
                (Self::Ordinary, _) => (16, 256, 64 * KIB, idle_timeout),
            };
        Limits { connections_each, connections_together, message_bytes, idle_timeout }
    }
}

/// A class and a uid. Every uid without an account is `None`, or a user's subordinate IDs would
/// each get a share.
type Share = (Class, Option<Uid>);

struct Usage {
    connections: usize,
    calls_left: f64,
    counted_at: Instant,
}

#[derive(Default)]
struct Counts {
    classes: HashMap<Class, usize>,
    shares: HashMap<Share, Usage>,
}

/// The connections of one socket.
#[derive(Default)]
pub struct Admission(Mutex<Counts>);

/// One admitted connection.
pub struct Permit {
    admission: Arc<Admission>,
    share: Share,
    pub limits: Limits,
}

impl Admission {
    pub fn admit(self: &Arc<Self>, store: &Store, peer: Peer, socket: Socket) -> Result<Permit> {
        let share = share_of(store, peer)?;
        let limits = share.0.limits(socket);
        let Counts { classes, shares } = &mut *self.0.lock();
        let together = classes.entry(share.0).or_default();
        let usage = shares.entry(share).or_insert_with(|| Usage {
            connections: 0,
            calls_left: CALL_BURST,
            counted_at: Instant::now(),
        });
        if usage.connections >= limits.connections_each || *together >= limits.connections_together
        {
            return Err(Error::Busy(
                "too many connections to djauthd: close some, or try again".into(),
            ));
        }
        usage.connections += 1;
        *together += 1;
        Ok(Permit { admission: self.clone(), share, limits })
    }
}

fn share_of(store: &Store, peer: Peer) -> Result<Share> {
    if peer.is_privileged() {
        return Ok((Class::Privileged, Some(peer.uid)));
    }
    let host = store.host.get();
    let callers = &host.config.callers;
    Ok(match host.local.users.get(&peer.uid) {
        Some(name)
            if [&callers.pam, &callers.auth, &callers.remote_user]
                .iter()
                .any(|list| list.contains(name)) =>
        {
            (Class::Service, Some(peer.uid))
        }
        Some(_) => (Class::Ordinary, Some(peer.uid)),
        None => {
            (Class::Ordinary, store.read(|db| users::by_uid(db, peer.uid))?.map(|user| user.uid))
        }
    })
}

impl Permit {
    /// Counts one message against the caller's rate.
    pub fn count_call(&self) -> Result<()> {
        if self.share.0 != Class::Ordinary {
            return Ok(());
        }
        let mut counts = self.admission.0.lock();
        let Some(usage) = counts.shares.get_mut(&self.share) else { return Ok(()) };
        let elapsed = std::mem::replace(&mut usage.counted_at, Instant::now()).elapsed();
        usage.calls_left =
            (usage.calls_left + elapsed.as_secs_f64() * CALLS_PER_SECOND).min(CALL_BURST);
        if usage.calls_left < 1.0 {
            return Err(Error::Busy(format!(
                "too many calls: the limit is {CALLS_PER_SECOND} a second"
            )));
        }
        usage.calls_left -= 1.0;
        Ok(())
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut counts = self.admission.0.lock();
        counts.classes.entry(self.share.0).and_modify(|together| *together -= 1);
        counts.shares.entry(self.share).and_modify(|usage| usage.connections -= 1);
    }
}
