//! Cuts the records of djauth's users off the end of lastlog and faillog.
//!
//! Both files hold a user's record at `uid * size`, so one login by one of our users makes lastlog a
//! sparse file of 517 GiB, which tar and most backup programs read in full. sshd has no setting
//! against that. djauth keeps last logins and failures itself.

#![forbid(unsafe_code)]

use std::ffi::c_long;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::{Range, RangeInclusive};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::ExitCode;

use djauth_shared::paths;
use djauth_shared::snapshot::Snapshot;
use nix::errno::Errno;
use nix::libc::utmpx;
use nix::unistd::{Uid, User, Whence, lseek64};

/// Up to here the files are small, and are left as they are.
const MAX_SMALL_UID: u64 = 65_535;
/// All there is to know a deleted user by.
const USUAL_UIDS: Range<u32> = 1_900_000_000..2_000_000_000;

struct Log {
    path: &'static str,
    record_size: u64,
    /// Whether a record holds something that an administrator set.
    has_setting: fn(&[u8]) -> bool,
}

const LOGS: [Log; 2] = [
    Log {
        path: "/var/log/lastlog",
        // A time, a terminal and a host. glibc gives the time 32 bits wherever it does so in utmp.
        record_size: if size_of::<utmpx>() == 384 { 292 } else { 296 },
        has_setting: |_| false,
    },
    Log {
        path: "/var/log/faillog",
        // A count, a maximum, a terminal, a time and a lock time.
        record_size: 16 + 2 * size_of::<c_long>() as u64,
        has_setting: |record| {
            !is_blank(&record[2..4]) || !is_blank(&record[record.len() - size_of::<c_long>()..])
        },
    },
];

fn main() -> ExitCode {
    let mut status = ExitCode::SUCCESS;
    for log in &LOGS {
        match trim(log) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                eprintln!("cannot trim {}: {error}", log.path);
                status = ExitCode::FAILURE;
            }
            _ => {}
        }
    }
    status
}

fn trim(log: &Log) -> io::Result<()> {
    // Closing a file that is open for writing would start this program again.
    let file = File::open(log.path)?;
    // systemd does not watch the file while this runs, so catch up with the logins meanwhile.
    loop {
        let length = file.metadata()?.len();
        if length <= (MAX_SMALL_UID + 1) * log.record_size {
            return Ok(());
        }
        let snapshot = Snapshot::open(Path::new(paths::SNAPSHOT))?;
        // Local accounts keep their places, since one of them may log in at this moment.
        let last_uid = last_uid_to_keep(&file, log, &snapshot)?.max(highest_local_uid()?);
        let needed = (last_uid + 1) * log.record_size;
        if needed >= length {
            return Ok(());
        }
        File::options().write(true).open(log.path)?.set_len(needed)?;
    }
}

fn last_uid_to_keep(file: &File, log: &Log, snapshot: &Snapshot) -> io::Result<u64> {
    let mut record = vec![0; log.record_size as usize];
    for uid in written_uids(file, log.record_size)?.into_iter().flatten().rev() {
        record.fill(0);
        file.read_at(&mut record, uid * log.record_size)?;
        if !is_blank(&record) && ((log.has_setting)(&record) || !is_ours(uid, snapshot)) {
            return Ok(uid);
        }
    }
    Ok(0)
}

/// The uids whose records lie outside the file's holes.
fn written_uids(file: &File, record_size: u64) -> io::Result<Vec<RangeInclusive<u64>>> {
    let mut ranges = Vec::new();
    let mut end = 0;
    loop {
        let start = match lseek64(file, end, Whence::SeekData) {
            Err(Errno::ENXIO) => return Ok(ranges),
            found => found?,
        };
        end = lseek64(file, start, Whence::SeekHole)?;
        ranges.push(start as u64 / record_size..=(end as u64 - 1) / record_size);
    }
}

fn is_ours(uid: u64, snapshot: &Snapshot) -> bool {
    u32::try_from(uid).is_ok_and(|uid| {
        snapshot.user_by_uid(uid).is_some()
            || (USUAL_UIDS.contains(&uid) && matches!(User::from_uid(Uid::from_raw(uid)), Ok(None)))
    })
}

/// `nobody`, with 65534, does not log in.
fn highest_local_uid() -> io::Result<u64> {
    let passwd = std::fs::read("/etc/passwd")?;
    let passwd = String::from_utf8_lossy(&passwd);
    let uids = passwd.lines().filter_map(|line| line.split(':').nth(2)?.parse().ok());
    Ok(uids.filter(|&uid| uid < 65_534).max().unwrap_or(0))
}

fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}
