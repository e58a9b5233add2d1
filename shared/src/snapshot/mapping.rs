//! A file mapped into memory, and two short cuts in reading it: the snapshot's only unsafe code.
#![allow(unsafe_code)]

use std::ffi::CStr;
use std::fs::File;
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering};
use std::{io, ptr};

use super::header::{PREFIX_LEN, Prefix, corrupt};

/// Device, inode and size.
type Identity = (u64, u64, i64);

/// Calls a `stat` function. `std` would use `statx`, which some programs' seccomp filters punish;
/// these are the calls that glibc makes for every look-up anyway.
fn identify(stat: impl FnOnce(*mut libc::stat64) -> libc::c_int) -> io::Result<Identity> {
    let mut status = MaybeUninit::zeroed();
    if stat(status.as_mut_ptr()) != 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the struct holds only integers, and started as zeros.
    let status = unsafe { status.assume_init() };
    if status.st_mode & libc::S_IFMT != libc::S_IFREG {
        return Err(corrupt("it is not a regular file"));
    }
    Ok((status.st_dev, status.st_ino, status.st_size))
}

pub(super) struct Mapping {
    start: *mut libc::c_void,
    /// At least `PREFIX_LEN`.
    len: usize,
    identity: Identity,
}

// SAFETY: the memory belongs to no thread, and this process cannot write to it.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    pub fn open(path: &Path) -> io::Result<Self> {
        // Without O_NONBLOCK, a FIFO in the file's place would hang every look-up on the host.
        let flags = libc::O_NONBLOCK | libc::O_NOCTTY;
        let file = File::options().read(true).custom_flags(flags).open(path)?;
        let fd = file.as_raw_fd();
        // SAFETY: `identify` passes room for one `stat64`.
        let identity = identify(|status| unsafe { libc::fstat64(fd, status) })?;
        let len = isize::try_from(identity.2).map_err(|_| corrupt("it is too large"))? as usize;
        if len < PREFIX_LEN {
            return Err(corrupt("it ends inside its header"));
        }
        // SAFETY: a new mapping at an address of the kernel's choice overlaps nothing.
        let start =
            unsafe { libc::mmap(ptr::null_mut(), len, libc::PROT_READ, libc::MAP_SHARED, fd, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        Ok(Self { start, len, identity })
    }

    /// The prefix as it is now: the daemon changes it from outside.
    #[inline(always)]
    pub fn prefix(&self) -> Prefix {
        // SAFETY: the mapping is page-aligned and at least this long. Relaxed loads of 32 bits are
        // allowed on read-only memory.
        let words = unsafe { &*self.start.cast::<[AtomicU32; PREFIX_LEN / 4]>() };
        let mut prefix = [0; PREFIX_LEN];
        for (bytes, word) in prefix.as_chunks_mut().0.iter_mut().zip(words) {
            *bytes = word.load(Ordering::Relaxed).to_ne_bytes();
        }
        prefix
    }

    #[inline(always)]
    pub fn body(&self) -> &[u8] {
        // SAFETY: the range lies inside the mapping, which lives as long as `self`. The daemon
        // never changes or shortens the body of a published file.
        unsafe {
            std::slice::from_raw_parts(
                self.start.cast::<u8>().add(PREFIX_LEN),
                self.len - PREFIX_LEN,
            )
        }
    }

    pub fn is_of(&self, path: &CStr) -> bool {
        // SAFETY: `path` ends with a NUL, and `identify` passes room for one `stat64`.
        identify(|status| unsafe { libc::stat64(path.as_ptr(), status) })
            .is_ok_and(|identity| identity == self.identity)
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the range that `mmap` gave, and no borrow of it outlives `self`.
        unsafe { libc::munmap(self.start, self.len) };
    }
}

/// `str::from_utf8`, without a call for the usual case.
#[inline(always)]
pub(super) fn as_text(bytes: &[u8]) -> Option<&str> {
    if bytes.is_ascii() {
        // SAFETY: ASCII is UTF-8.
        Some(unsafe { str::from_utf8_unchecked(bytes) })
    } else {
        str::from_utf8(bytes).ok()
    }
}

/// Starts loading `bytes[at]`, which need not exist, into the cache.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(super) fn prefetch(bytes: &[u8], at: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is only a hint, and never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(bytes.as_ptr().wrapping_add(at).cast());
    }
}
