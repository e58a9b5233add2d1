//! Memberships that end. A reader goes by its own clock, so they end while the daemon is down too.
//!
//! They stand apart from the records of users and groups, so a module from before this section
//! existed sees none of them, and cannot take one for a lasting membership.
//!
//! The section holds each membership twice: sorted by uid, and then sorted by gid. An entry is a
//! check, the uid and the gid (32 bits each), and the end in microseconds since 1970 (64 bits).

use std::time::SystemTime;

use super::record::{is_intact, is_safe_id, seal};

const ENTRY_LEN: usize = 20;
type Entry = [u8; ENTRY_LEN];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TimedMembership {
    pub uid: u32,
    pub gid: u32,
    /// In microseconds since 1970.
    pub end: i64,
}

impl TimedMembership {
    fn encode(&self) -> Entry {
        let mut entry = [0; ENTRY_LEN];
        entry[4..8].copy_from_slice(&self.uid.to_le_bytes());
        entry[8..12].copy_from_slice(&self.gid.to_le_bytes());
        entry[12..].copy_from_slice(&self.end.to_le_bytes());
        seal(&mut entry);
        entry
    }

    fn decode(entry: &Entry) -> Self {
        let word = |n: usize| u32::from_le_bytes(entry.as_chunks().0[n]);
        Self { uid: word(1), gid: word(2), end: i64::from(word(3)) | i64::from(word(4)) << 32 }
    }

    /// A clock that cannot be read ends them all.
    fn is_current(&self) -> bool {
        let now = SystemTime::UNIX_EPOCH.elapsed().map(|since| i64::try_from(since.as_micros()));
        matches!(now, Ok(Ok(now)) if now < self.end)
    }
}

pub(super) fn append(body: &mut Vec<u8>, mut memberships: Vec<TimedMembership>) {
    memberships.sort_unstable();
    body.extend(memberships.iter().flat_map(TimedMembership::encode));
    memberships.sort_by_key(|membership| membership.gid);
    body.extend(memberships.iter().flat_map(TimedMembership::encode));
}

/// The section. All of its walks leave out what has ended, and what is damaged.
#[derive(Clone, Copy)]
pub(super) struct Timed<'a> {
    by_uid: &'a [Entry],
    by_gid: &'a [Entry],
}

impl<'a> Timed<'a> {
    #[inline(always)]
    pub fn new(section: &'a [u8]) -> Self {
        let entries = section.as_chunks().0;
        let (by_uid, by_gid) = entries.split_at(entries.len() / 2);
        Self { by_uid, by_gid }
    }

    pub fn all(self) -> impl Iterator<Item = TimedMembership> + use<'a> {
        current(self.by_uid)
    }

    #[inline(always)]
    pub fn of_user(self, uid: u32) -> impl Iterator<Item = TimedMembership> + use<'a> {
        let run = run(self.by_uid, uid, |membership| membership.uid);
        current(run).filter(move |membership| membership.uid == uid)
    }

    pub fn of_group(self, gid: u32) -> impl Iterator<Item = TimedMembership> + Clone + use<'a> {
        let run = run(self.by_gid, gid, |membership| membership.gid);
        current(run).filter(move |membership| membership.gid == gid)
    }
}

#[inline(always)]
fn run(entries: &[Entry], wanted: u32, key: fn(TimedMembership) -> u32) -> &[Entry] {
    let start = entries.partition_point(|entry| key(TimedMembership::decode(entry)) < wanted);
    let end = entries.partition_point(|entry| key(TimedMembership::decode(entry)) <= wanted);
    entries.get(start..end).unwrap_or_default()
}

#[inline(always)]
fn current(entries: &[Entry]) -> impl Iterator<Item = TimedMembership> + Clone {
    let intact = entries.iter().filter(|entry| is_intact(*entry)).map(TimedMembership::decode);
    intact.filter(|membership| is_safe_id(membership.gid) && membership.is_current())
}
