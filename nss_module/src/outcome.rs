//! What a look-up tells glibc, and the guard that keeps a panic out of the host program.

use std::ffi::c_int;
use std::io;
use std::panic::{self, AssertUnwindSafe};

/// glibc's `enum nss_status`.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    TryAgain = -2,
    Unavailable = -1,
    NotFound = 0,
    Success = 1,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    NotFound,
    /// glibc calls again with a larger buffer.
    BufferTooSmall,
    /// The process is out of memory or descriptors.
    Exhausted,
    Broken,
}

impl Failure {
    /// For a file that cannot be read.
    pub fn of(error: &io::Error) -> Self {
        match error.raw_os_error() {
            // Nothing is published, or this program is confined: as if djauth were not installed.
            Some(libc::ENOENT | libc::ENOTDIR | libc::EACCES) => Self::NotFound,
            Some(libc::EMFILE | libc::ENFILE | libc::ENOMEM | libc::EAGAIN) => Self::Exhausted,
            _ => Self::Broken,
        }
    }
}

/// Runs a look-up and reports its outcome.
///
/// # Safety
/// `errno` is writable.
#[inline]
pub unsafe fn answer(errno: *mut c_int, look_up: impl FnOnce() -> Result<(), Failure>) -> Status {
    let (status, code) = match guard(look_up) {
        Ok(()) => return Status::Success,
        // Callers of getpwent tell the end of the list from an error by an unchanged errno.
        Err(Failure::NotFound) => return Status::NotFound,
        Err(Failure::BufferTooSmall) => (Status::TryAgain, libc::ERANGE),
        Err(Failure::Exhausted) => (Status::TryAgain, libc::EAGAIN),
        Err(Failure::Broken) => (Status::Unavailable, libc::ENOENT),
    };
    // SAFETY: the caller's promise.
    unsafe { errno.write(code) };
    status
}

#[inline]
pub fn guard(work: impl FnOnce() -> Result<(), Failure>) -> Result<(), Failure> {
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(Failure::Broken))
}

/// The default hook prints to descriptor 2, which in the host program may be anything, or raise
/// SIGPIPE. The hook belongs to this module's own copy of `std`.
#[cfg(not(test))]
#[used]
#[unsafe(link_section = ".init_array")]
static SILENCE_PANICS: extern "C" fn() = {
    extern "C" fn on_load() {
        panic::set_hook(Box::new(|_| {}));
    }
    on_load
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_unavailable() {
        let mut errno = 0;
        // SAFETY: `errno` is a local.
        let status = unsafe { answer(&mut errno, || panic!("a bug")) };
        assert_eq!((status, errno), (Status::Unavailable, libc::ENOENT));
    }
}
