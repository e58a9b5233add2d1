//! Keeps this process on the newest snapshot.
//!
//! Whatever the daemon publishes shows in mapped memory, so a look-up needs no system call. Two
//! things do not show there: the whole state directory being replaced, and the file being cut
//! short, after which touching it raises SIGBUS. To catch those, the first look-up after a pause
//! makes one `stat`. A steady run of look-ups never does, however long it lasts.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use djauth_shared::paths;
use djauth_shared::snapshot::Snapshot;

use crate::outcome::Failure;
use crate::pool::{Held, Pool};
use crate::undisturbed::Undisturbed;

const PAUSE_SECONDS: u32 = 10;

const PATH: &CStr = {
    const BYTES: [u8; paths::SNAPSHOT.len() + 1] = {
        let mut bytes = [0; paths::SNAPSHOT.len() + 1];
        bytes.split_at_mut(paths::SNAPSHOT.len()).0.copy_from_slice(paths::SNAPSHOT.as_bytes());
        bytes
    };
    match CStr::from_bytes_with_nul(&BYTES) {
        Ok(path) => path,
        Err(_) => unreachable!(),
    }
};

pub type Current = Held<'static, Snapshot>;

static POOL: Pool<Snapshot> = Pool::new();
static LAST_USED: AtomicU32 = AtomicU32::new(0);

#[inline(always)]
pub fn get() -> Result<Current, Failure> {
    let now = seconds();
    let last_used = LAST_USED.load(Relaxed);
    let snapshot = match POOL.get() {
        Some(held) if now.abs_diff(last_used) < PAUSE_SECONDS && !held.is_superseded() => held,
        doubtful => refresh(doubtful)?,
    };
    if now != last_used {
        LAST_USED.store(now, Relaxed);
    }
    Ok(snapshot)
}

#[cold]
fn refresh(doubtful: Option<Current>) -> Result<Current, Failure> {
    let _undisturbed = Undisturbed::begin();
    // A file that is marked but still in place is the newest: the daemon is about to rename its
    // successor, or died before it could.
    if let Some(held) = doubtful.filter(|held| held.is_at(PATH)) {
        return Ok(held);
    }
    match Snapshot::open(Path::new(OsStr::from_bytes(PATH.to_bytes()))) {
        Ok(snapshot) => Ok(POOL.replace(snapshot)),
        Err(error) => {
            // No answer is better than one that may have been revoked.
            POOL.clear();
            Err(Failure::of(&error))
        }
    }
}

/// `time` reads the vDSO's memory whatever the hardware's clock source is. A step of the clock, in
/// either direction, only counts as a pause.
#[inline(always)]
fn seconds() -> u32 {
    // SAFETY: `time` accepts a null pointer.
    unsafe { libc::time(std::ptr::null_mut()) as u32 }
}
