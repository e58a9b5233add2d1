//! The place of `getpwent` or `getgrent`. A listing stays on the snapshot that it started with, so
//! it shows each entry once whatever is published meanwhile.

use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::AcqRel;

use djauth_shared::snapshot::{Position, Snapshot};

use crate::current::{self, Current};
use crate::outcome::{Failure, Status, guard};

struct Listing {
    /// None at the end: many programs never call `endpwent`, and must not pin an old file.
    snapshot: Option<Current>,
    position: Position,
}

/// glibc lets one thread list at a time. Each call still takes the listing out and puts it back,
/// which is sound without that promise and leaves no lock for a fork to copy.
pub struct Cursor(AtomicPtr<Listing>);

impl Cursor {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    pub fn reset(&self) -> Status {
        let dropped = guard(|| {
            self.swap(None);
            Ok(())
        });
        dropped.map_or(Status::Unavailable, |()| Status::Success)
    }

    /// Moves on only if `deliver` succeeds, so an entry that did not fit comes again.
    pub fn step(
        &self,
        deliver: impl FnOnce(&Snapshot, &mut Position) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let mut listing = match self.swap(None) {
            Some(listing) => listing,
            None => {
                Box::new(Listing { snapshot: Some(current::get()?), position: Position::default() })
            }
        };
        let mut next = listing.position;
        let outcome = match &listing.snapshot {
            Some(snapshot) => deliver(snapshot, &mut next),
            None => Err(Failure::NotFound),
        };
        match outcome {
            Ok(()) => listing.position = next,
            Err(Failure::NotFound) => listing.snapshot = None,
            Err(_) => {}
        }
        self.swap(Some(listing));
        outcome
    }

    fn swap(&self, listing: Option<Box<Listing>>) -> Option<Box<Listing>> {
        let previous = self.0.swap(listing.map_or(ptr::null_mut(), Box::into_raw), AcqRel);
        // SAFETY: the pointer came from `Box::into_raw`, and the swap gave it to this thread alone.
        (!previous.is_null()).then(|| unsafe { Box::from_raw(previous) })
    }
}
