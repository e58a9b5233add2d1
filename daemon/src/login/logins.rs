//! What all attempts share.

use std::sync::Arc;

use super::queue::HashQueue;
use super::used_codes::UsedCodes;
use super::withheld_keys::WithheldKeys;
use crate::deferred::DeferredWrites;
use crate::lockouts::Lockouts;
use crate::signals::Signals;
use crate::store::Store;

pub struct Logins {
    pub(super) store: Arc<Store>,
    pub(super) signals: Arc<Signals>,
    pub(super) lockouts: Arc<Lockouts>,
    pub(super) writes: Arc<DeferredWrites>,
    pub hashes: HashQueue,
    pub codes: UsedCodes,
    pub withheld_keys: WithheldKeys,
}

impl Logins {
    pub fn new(
        store: Arc<Store>,
        signals: Arc<Signals>,
        lockouts: Arc<Lockouts>,
        writes: Arc<DeferredWrites>,
    ) -> Self {
        let hashes = HashQueue::new(store.host.config().passwords.max_concurrent_hashes);
        let (codes, withheld_keys) = Default::default();
        Self { store, signals, lockouts, writes, hashes, codes, withheld_keys }
    }
}
