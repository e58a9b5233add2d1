//! Threads that live for one hash.
//!
//! They yield to the threads that serve sockets, and leave nothing behind: no idle pool, and no
//! copy of a password on a stack that other work will reuse.

use std::num::NonZero;
use std::sync::LazyLock;
use std::thread;

use super::memory::wipe;
use crate::Error;

/// Enough for short calls to overtake a hash, yet a busy host still gives logins a fair share.
const NICENESS: libc::c_int = 5;
/// Several times what the deepest hash uses.
const STACK_TO_WIPE: usize = 128 << 10;

static CORES: LazyLock<usize> =
    LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));

/// Runs `work` and waits for it. Rayon calls inside it spread over up to `lanes` threads.
pub fn run<T: Send>(
    lanes: usize,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> Result<T, Error> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(lanes.clamp(1, *CORES))
        .thread_name(|_| "hash".into())
        .build_scoped(
            |worker| {
                // SAFETY: takes no pointer. On Linux it changes the calling thread alone, and a
                // refusal only leaves the priority as it was.
                unsafe { libc::nice(NICENESS) };
                serve(worker);
                wipe_stack();
            },
            |pool| pool.install(work),
        )
        .map_err(|_| Error::System("cannot start a thread"))?
}

/// Not inlined, so that all its frames lie where `wipe_stack`'s will.
#[inline(never)]
fn serve(worker: rayon::ThreadBuilder) {
    worker.run();
}

#[inline(never)]
fn wipe_stack() {
    wipe(&mut [0; STACK_TO_WIPE]);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn niceness() -> libc::c_int {
        // SAFETY: takes no pointer, and adding 0 changes nothing.
        unsafe { libc::nice(0) }
    }

    #[test]
    fn only_the_work_loses_priority() {
        let before = niceness();
        assert_eq!(run(2, || Ok(niceness())), Ok((before + NICENESS).min(19)));
        assert_eq!(niceness(), before);
    }
}
