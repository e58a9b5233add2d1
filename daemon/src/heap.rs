//! Tunes the allocators. Left alone, glibc keeps the peak of an import or a sync.
#![allow(unsafe_code)]

use rusqlite::ffi;

/// Fixes two thresholds that glibc otherwise raises with each large block that is freed.
pub fn limit_free_memory() {
    // SAFETY: both set a number that the allocator reads, and any value is valid.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 256 << 10);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 1 << 20);
    }
}

/// SQLite otherwise counts its allocations, under one lock for all threads. Call it before any use.
pub fn skip_sqlite_statistics() {
    // SAFETY: this option takes one int, and no other thread runs yet.
    unsafe { ffi::sqlite3_config(ffi::SQLITE_CONFIG_MEMSTATUS, 0) };
}

pub fn release_free_pages() {
    // SAFETY: it takes the allocator's own locks, and touches only free blocks.
    unsafe { libc::malloc_trim(0) };
}
