//! Working memory for Argon2 and scrypt.
//!
//! It is mapped rather than allocated: huge pages halve the time of a hash, and `munmap` gives
//! every page back, where `free` might keep them.

use std::ffi::c_void;
use std::{ptr, slice};

use argon2::Block;
use rayon::prelude::*;

use crate::Error;

const HUGE_PAGE: usize = 2 << 20;

/// Zeroed memory that is left out of core dumps, and wiped when dropped.
pub struct Scratch {
    mapping: *mut c_void,
    mapped: usize,
    /// The first huge-page boundary in the mapping.
    start: *mut u8,
    length: usize,
}

impl Scratch {
    pub fn new(length: usize) -> Result<Self, Error> {
        const EXHAUSTED: Error = Error::System("out of memory");
        let mapped = length.checked_add(HUGE_PAGE).ok_or(EXHAUSTED)?;
        // SAFETY: a new anonymous mapping at an address of the kernel's choice overlaps nothing.
        let mapping = unsafe {
            libc::mmap(
                ptr::null_mut(),
                mapped,
                libc::PROT_READ | libc::PROT_WRITE,
                libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
                -1,
                0,
            )
        };
        if mapping == libc::MAP_FAILED {
            return Err(EXHAUSTED);
        }
        for advice in [libc::MADV_HUGEPAGE, libc::MADV_DONTDUMP] {
            // SAFETY: the range is ours, and neither advice changes its contents. A kernel without
            // huge pages refuses the first, which costs only speed.
            unsafe { libc::madvise(mapping, mapped, advice) };
        }
        let start = mapping.cast::<u8>().map_addr(|address| address.next_multiple_of(HUGE_PAGE));
        Ok(Self { mapping, mapped, start, length })
    }

    pub fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: `start` is less than a huge page into a mapping that is a huge page longer than
        // `length`. The kernel zeroed it, and `&mut self` makes the borrow exclusive.
        unsafe { slice::from_raw_parts_mut(self.start, self.length) }
    }

    pub fn argon2_blocks(&mut self) -> &mut [Block] {
        // SAFETY: a block is an array of integers, for which any bytes are valid.
        unsafe { self.bytes().align_to_mut().1 }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        self.bytes().par_chunks_mut(HUGE_PAGE).for_each(wipe);
        // SAFETY: this is the range that `new` mapped, and no borrow of it outlives `self`.
        unsafe { libc::munmap(self.mapping, self.mapped) };
    }
}

/// Zeroes at the speed of `memset`; the `zeroize` crate stores one byte at a time.
pub fn wipe(bytes: &mut [u8]) {
    // SAFETY: the pointer and length are those of an exclusive slice.
    unsafe { libc::explicit_bzero(bytes.as_mut_ptr().cast(), bytes.len()) };
}

/// The host's physical memory in bytes.
pub fn physical() -> Option<u64> {
    // SAFETY: sysconf only reads values.
    let [pages, size] =
        [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
    u64::try_from(pages).ok()?.checked_mul(u64::try_from(size).ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scratch_holds_exactly_the_blocks_asked_for() {
        let mut scratch = Scratch::new(3 * Block::SIZE).unwrap();
        assert_eq!(scratch.argon2_blocks().len(), 3);
        assert_eq!(scratch.bytes().as_ptr().addr() % HUGE_PAGE, 0);
    }

    #[test]
    fn more_than_can_be_mapped_is_an_error() {
        assert!(Scratch::new(usize::MAX).is_err());
        assert!(Scratch::new(usize::MAX / 2).is_err());
    }
}
