//! Facts about the calling process.

use std::time::{Duration, SystemTime};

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
    Some(start_ticks(&leader.to_string())? << 22 | i64::from(leader))
}

/// When the calling process started, at the earliest, in microseconds since 1970.
pub fn started_at() -> Option<i64> {
    // SAFETY: no pointer is involved.
    let ticks_per_second = u32::try_from(unsafe { libc::sysconf(libc::_SC_CLK_TCK) }).ok()?;
    let started =
        Duration::from_secs(start_ticks("self")?.try_into().ok()?).checked_div(ticks_per_second)?;
    // Read first, so that a pause between the two clocks makes the answer earlier.
    let now = SystemTime::UNIX_EPOCH.elapsed().ok()?;
    // SAFETY: the struct holds only integers.
    let mut uptime: libc::timespec = unsafe { std::mem::zeroed() };
    // SAFETY: `uptime` is writable.
    if unsafe { libc::clock_gettime(libc::CLOCK_BOOTTIME, &raw mut uptime) } != 0 {
        return None;
    }
    let uptime = Duration::new(uptime.tv_sec.try_into().ok()?, uptime.tv_nsec.try_into().ok()?);
    (now + started).checked_sub(uptime)?.as_micros().try_into().ok()
}

/// When a process started, in clock ticks since boot.
fn start_ticks(pid: &str) -> Option<i64> {
    let stat = std::fs::read(format!("/proc/{pid}/stat")).ok()?;
    // The program's name comes before the last parenthesis, and may hold anything.
    let fields = str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?;
    fields.split_whitespace().nth(19)?.parse().ok()
}
