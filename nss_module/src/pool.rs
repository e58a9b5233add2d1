//! Shares one value between threads, and frees it when the last of them lets go of it.
//!
//! A lock would do, but `fork` can copy a lock while another thread holds it. Here nobody ever
//! waits: the worst that a fork does is leave a slot of the child occupied. The slots are static so
//! that a thread can safely try to count itself into one that is just being emptied.

use std::cell::UnsafeCell;
use std::mem::{self, MaybeUninit};
use std::ops::Deref;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

const SLOTS: usize = 16;
const NO_SLOT: usize = usize::MAX;

const FREE: usize = 0;
/// One thread is filling or emptying the slot.
const BUSY: usize = usize::MAX;

struct Slot<T> {
    /// `FREE`, `BUSY`, or the number of holders of `value`.
    holders: AtomicUsize,
    value: UnsafeCell<MaybeUninit<T>>,
}

// SAFETY: `value` is written only by the thread that made the slot `BUSY`, and read only by holders.
unsafe impl<T: Send + Sync> Sync for Slot<T> {}

pub struct Pool<T> {
    /// The slot with the shared value. Being named here counts as one holder.
    shared: AtomicUsize,
    slots: [Slot<T>; SLOTS],
}

/// One holder's count in a slot.
pub struct Share<'a, T>(&'a Slot<T>);

pub enum Held<'a, T> {
    Shared(Share<'a, T>),
    /// Every slot was taken.
    Alone(Box<T>),
}

impl<T> Pool<T> {
    pub const fn new() -> Self {
        Self {
            shared: AtomicUsize::new(NO_SLOT),
            slots: [const {
                Slot {
                    holders: AtomicUsize::new(FREE),
                    value: UnsafeCell::new(MaybeUninit::uninit()),
                }
            }; SLOTS],
        }
    }

    /// The shared value. While another thread replaces it, this may give the old one or none.
    #[inline(always)]
    pub fn get(&self) -> Option<Held<'_, T>> {
        let slot = self.slots.get(self.shared.load(Acquire))?;
        let join = |holders| (holders != FREE && holders != BUSY).then(|| holders + 1);
        slot.holders.fetch_update(Acquire, Relaxed, join).ok()?;
        Some(Held::Shared(Share(slot)))
    }

    /// Makes `value` the shared one.
    pub fn replace(&self, value: T) -> Held<'_, T> {
        let claim =
            |slot: &Slot<T>| slot.holders.compare_exchange(FREE, BUSY, Acquire, Relaxed).is_ok();
        let Some(number) = self.slots.iter().position(claim) else {
            self.clear();
            return Held::Alone(Box::new(value));
        };
        let slot = &self.slots[number];
        // SAFETY: this thread made the slot `BUSY`.
        unsafe { (*slot.value.get()).write(value) };
        // The caller and `self.shared`.
        slot.holders.store(2, Release);
        self.share(number);
        Held::Shared(Share(slot))
    }

    pub fn clear(&self) {
        self.share(NO_SLOT);
    }

    fn share(&self, number: usize) {
        let previous = self.slots.get(self.shared.swap(number, AcqRel));
        mem::drop(previous.map(Share));
    }
}

impl<T> Deref for Held<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        match self {
            // SAFETY: a slot with a holder has a value, which nobody writes.
            Self::Shared(Share(slot)) => unsafe { (*slot.value.get()).assume_init_ref() },
            Self::Alone(value) => value,
        }
    }
}

impl<T> Drop for Share<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        let leave = |holders| Some(if holders == 1 { BUSY } else { holders - 1 });
        if self.0.holders.fetch_update(AcqRel, Relaxed, leave) == Ok(1) {
            // SAFETY: this was the last holder, and made the slot `BUSY`.
            unsafe { (*self.0.value.get()).assume_init_drop() };
            self.0.holders.store(FREE, Release);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn values_live_as_long_as_they_are_held_even_past_the_last_slot() {
        let (pool, alive) = (Pool::new(), Arc::new(()));
        let held: Vec<_> = (0..2 * SLOTS).map(|n| pool.replace((n, alive.clone()))).collect();
        assert!(held.iter().map(|value| value.0).eq(0..2 * SLOTS));
        assert!(pool.get().is_none(), "an older value must not stand in for the newest");
        assert_eq!(Arc::strong_count(&alive), 1 + 2 * SLOTS);
        drop(held);
        assert_eq!(Arc::strong_count(&alive), 1);
        pool.replace((7, alive.clone()));
        assert_eq!(pool.get().unwrap().0, 7);
    }

    #[test]
    fn threads_drop_each_value_once_and_never_early() {
        let (pool, alive) = (Pool::new(), Arc::new(()));
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    for n in 0..20_000 {
                        pool.replace((vec![n; 8], alive.clone()));
                        if let Some(value) = pool.get() {
                            assert_eq!(value.0, [value.0[0]; 8]);
                        }
                    }
                });
            }
        });
        pool.clear();
        assert_eq!(Arc::strong_count(&alive), 1);
    }
}
