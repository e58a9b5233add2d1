//! Writes answers into the caller's memory.

use std::ffi::{c_char, c_long};
use std::ptr;

use djauth_shared::snapshot::{Account, Group, Snapshot};
use libc::gid_t;

use crate::outcome::Failure;

/// With `x` and no shadow entry pam_unix refuses the account, and an empty field would let anyone
/// in under `nullok`.
const NO_PASSWORD: &str = "*\0";

/// The unused rest of the buffer that holds an entry's strings.
pub struct Buffer {
    next: *mut c_char,
    left: usize,
}

impl Buffer {
    /// # Safety
    /// `len` bytes at `start` are writable, and nothing else uses them meanwhile.
    pub unsafe fn new(start: *mut c_char, len: usize) -> Self {
        Self { next: start, left: len }
    }

    #[inline]
    pub fn passwd(mut self, account: Account) -> Result<libc::passwd, Failure> {
        let user = account.user;
        let pw_name = self.copy(account.text())?;
        let pw_gecos = pw_name.wrapping_add(user.name.len() + 1);
        let pw_dir = pw_gecos.wrapping_add(user.gecos.len() + 1);
        Ok(libc::passwd {
            pw_name,
            pw_passwd: self.copy(NO_PASSWORD)?,
            pw_uid: user.uid,
            pw_gid: user.gid,
            pw_gecos,
            pw_dir,
            pw_shell: pw_dir.wrapping_add(user.home.len() + 1),
        })
    }

    pub fn group(mut self, snapshot: &Snapshot, group: Group) -> Result<libc::group, Failure> {
        let timed = snapshot.timed_members(group.gid);
        let timed_count = timed.clone().count();
        let pointer = size_of::<*mut c_char>();
        self.reserve(self.next.addr().wrapping_neg() % pointer)?;
        let list_len = (group.member_count() + timed_count + 1).saturating_mul(pointer);
        let gr_mem = self.reserve(list_len)?.cast::<*mut c_char>();
        let gr_name = self.copy(group.name)?;
        self.copy("\0")?;
        let gr_passwd = self.copy(NO_PASSWORD)?;
        let text = self.copy(group.member_text())?;

        let (mut start, mut count) = (0, 0);
        for end in nul_positions(group.member_text().as_bytes()).take(group.member_count()) {
            // SAFETY: the list is aligned and has room for both counts of pointers, and a null.
            unsafe { gr_mem.add(count).write(text.wrapping_add(start)) };
            (start, count) = (end + 1, count + 1);
        }
        // The clock may have been set back since they were counted.
        for name in timed.take(timed_count) {
            let name = self.copy(name)?;
            self.copy("\0")?;
            // SAFETY: as above.
            unsafe { gr_mem.add(count).write(name) };
            count += 1;
        }
        // SAFETY: as above.
        unsafe { gr_mem.add(count).write(ptr::null_mut()) };
        Ok(libc::group { gr_name, gr_passwd, gr_gid: group.gid, gr_mem })
    }

    #[inline]
    fn reserve(&mut self, len: usize) -> Result<*mut c_char, Failure> {
        self.left = self.left.checked_sub(len).ok_or(Failure::BufferTooSmall)?;
        let start = self.next;
        self.next = start.wrapping_add(len);
        Ok(start)
    }

    #[inline]
    fn copy(&mut self, text: &str) -> Result<*mut c_char, Failure> {
        let start = self.reserve(text.len())?;
        // SAFETY: `reserve` gave that many bytes of the buffer, which `text` is no part of.
        unsafe { ptr::copy_nonoverlapping(text.as_ptr().cast(), start, text.len()) };
        Ok(start)
    }
}

/// Looks at eight bytes at a time, which for short names is quicker than a `memchr` for each.
fn nul_positions(text: &[u8]) -> impl Iterator<Item = usize> {
    const LOW_BITS: u64 = u64::from_le_bytes([0x7f; 8]);
    let (words, tail) = text.as_chunks();
    let mut last = [1; 8];
    last[..tail.len()].copy_from_slice(tail);
    words.iter().copied().chain([last]).enumerate().flat_map(|(number, word)| {
        let word = u64::from_le_bytes(word);
        // The top bit of each byte that is 0, and no other.
        let mut nuls = !(((word & LOW_BITS) + LOW_BITS) | word | LOW_BITS);
        std::iter::from_fn(move || {
            let at = (nuls != 0).then(|| number * 8 + nuls.trailing_zeros() as usize / 8)?;
            nuls &= nuls - 1;
            Some(at)
        })
    })
}

/// The growing array of `initgroups_dyn`.
pub struct GidList<'a> {
    gids: &'a mut *mut gid_t,
    len: &'a mut c_long,
    capacity: &'a mut c_long,
    limit: c_long,
}

impl<'a> GidList<'a> {
    /// A `limit` that is not positive means none.
    ///
    /// # Safety
    /// `gids` comes from `malloc` with room for `capacity` entries, and `len` is within that.
    pub unsafe fn new(
        gids: &'a mut *mut gid_t,
        len: &'a mut c_long,
        capacity: &'a mut c_long,
        limit: c_long,
    ) -> Self {
        let limit = if limit > 0 { limit } else { c_long::MAX };
        Self { gids, len, capacity, limit }
    }

    /// Drops what is past the limit, as glibc's own modules do.
    #[inline(always)]
    pub fn push(&mut self, gid: gid_t) -> Result<(), Failure> {
        if *self.len >= self.limit {
            return Ok(());
        }
        if *self.len == *self.capacity {
            let capacity = self.len.saturating_mul(2).max(16).min(self.limit);
            let size = (capacity as usize).saturating_mul(size_of::<gid_t>());
            // SAFETY: the array comes from `malloc`.
            let grown = unsafe { libc::realloc(self.gids.cast(), size) };
            if grown.is_null() {
                return Err(Failure::Exhausted);
            }
            (*self.gids, *self.capacity) = (grown.cast(), capacity);
        }
        // SAFETY: `len` is now below the capacity.
        unsafe { self.gids.add(*self.len as usize).write(gid) };
        *self.len += 1;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_nul_is_found_wherever_it_stands() {
        let text = b"\0\0a\0\x80\x01\0\xff\0\x7f\x80\x80seventeen letters\0\x01\0";
        for part in (0..=text.len()).flat_map(|at| [&text[..at], &text[at..]]) {
            assert!(super::nul_positions(part).eq((0..part.len()).filter(|at| part[*at] == 0)));
        }
    }
}
