//! Facts about the calling process.

pub fn real_uid() -> u32 {
    // SAFETY: it takes nothing and cannot fail.
    unsafe { libc::getuid() }
}

pub fn effective_uid() -> u32 {
    // SAFETY: it takes nothing and cannot fail.
    unsafe { libc::geteuid() }
}

/// Every group that the process carries. `None` if they cannot be read.
pub fn gids() -> Option<Vec<u32>> {
    // SAFETY: with a size of 0 nothing is written.
    let count = unsafe { libc::getgroups(0, std::ptr::null_mut()) };
    let mut gids = vec![0; usize::try_from(count).ok()?];
    // SAFETY: `gids` has room for `count` groups.
    let count = unsafe { libc::getgroups(count, gids.as_mut_ptr()) };
    gids.truncate(usize::try_from(count).ok()?);
    // SAFETY: they take nothing and cannot fail.
    gids.extend(unsafe { [libc::getgid(), libc::getegid()] });
    Some(gids)
}

/// Names the terminal session. Its leader's start time is part of it, as process IDs come round again.
pub fn session() -> Option<i64> {
    // SAFETY: no pointer is involved.
    let leader = unsafe { libc::getsid(0) };
    let stat = std::fs::read(format!("/proc/{leader}/stat")).ok()?;
    // The program's name comes before the last parenthesis, and may hold anything.
    let fields = str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?;
    let started: i64 = fields.split_whitespace().nth(19)?.parse().ok()?;
    Some(started << 22 | i64::from(leader))
}
