//! Ends all that runs for a user: what is in their sessions and user services, whoever it runs as,
//! and what runs as them anywhere else, such as a cron job.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::Range;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::local::LocalUids;
use crate::{etc_files, run, subordinate_ids};

/// For editors to save, and servers to close their files.
const GRACE: Duration = Duration::from_millis(400);
const TIMEOUT: Duration = Duration::from_secs(1);
const PAUSE: Duration = Duration::from_millis(20);

struct Targets<'a> {
    uids: BTreeSet<u32>,
    /// Their subordinate IDs, as which their containers run.
    ranges: Vec<(Range<u64>, u32)>,
    local: &'a LocalUids,
}

#[derive(Default)]
struct Found {
    /// Each process, with the user whom it runs for.
    processes: Vec<(Pid, u32)>,
    /// Those whose uid somebody else's process has borrowed, as through a setuid program.
    borrowed: BTreeSet<u32>,
}

/// Returns each uid that had processes, with their number.
pub fn end(uids: &[u32], local: &LocalUids) -> io::Result<Vec<(u32, u32)>> {
    let targets = Targets::new(uids, local);
    // logind would start a lingering user's services again.
    let lingering = targets.stop_lingering();
    let found = targets.find()?;
    let mut counts = BTreeMap::new();
    found.processes.iter().for_each(|(_, uid)| *counts.entry(*uid).or_insert(0) += 1);
    let slices: Vec<_> = counts.keys().map(|uid| format!("user-{uid}.slice")).collect();
    // It fails for a user without a slice. Whether it worked shows in what is left.
    let systemctl = |words: [&str; 2]| {
        if !slices.is_empty() {
            let _ = run::output(run::command("systemctl").args(words).args(&slices), TIMEOUT);
        }
    };
    systemctl(["stop", "--no-block"]);
    found.signal(Signal::SIGTERM);
    found.signal(Signal::SIGHUP);
    targets.wait(GRACE, |_| {})?;
    systemctl(["kill", "--signal=KILL"]);
    // A process that keeps forking and ending slips through any list, but not past `kill -1`.
    // For a large batch that would take too long, so there it is only for those who were seen.
    let borrowed = targets.find()?.borrowed;
    let is_swept = |uid: &&u32| targets.uids.len() <= 20 || counts.contains_key(uid);
    for &uid in targets.uids.difference(&borrowed).filter(is_swept) {
        let mut sweep = run::command("/bin/sh");
        let _ = run::output(sweep.args(["-c", "kill -KILL -1"]).uid(uid).gid(uid), TIMEOUT);
    }
    if let Some((pid, uid)) = targets.wait(TIMEOUT, |left| left.signal(Signal::SIGKILL))? {
        return Err(io::Error::other(format!("the process {pid} of the uid {uid} does not end")));
    }
    lingering.map(|()| counts.into_iter().collect())
}

impl Found {
    fn signal(&self, signal: Signal) {
        for (pid, _) in &self.processes {
            // It may have ended by itself.
            let _ = kill(*pid, signal);
        }
    }
}

impl<'a> Targets<'a> {
    fn new(uids: &[u32], local: &'a LocalUids) -> Self {
        let uids: BTreeSet<_> = uids.iter().copied().filter(|&uid| local.may_act_on(uid)).collect();
        let file = etc_files::read_lossy(Path::new(subordinate_ids::FILES[0])).unwrap_or_default();
        let ranges = subordinate_ids::ranges(&file)
            .filter(|(_, ids)| ids.start >= subordinate_ids::FIRST.into())
            .filter_map(|(owner, ids)| {
                Some((ids, owner.parse().ok().filter(|it| uids.contains(it))?))
            });
        Self { ranges: ranges.collect(), uids, local }
    }

    /// `loginctl disable-linger` fails for a deleted user, but logind still has their name.
    fn stop_lingering(&self) -> io::Result<()> {
        let directory = Path::new("/var/lib/systemd/linger");
        let names: Vec<_> =
            directory.read_dir().into_iter().flatten().flatten().map(|it| it.file_name()).collect();
        for uid in self.uids.iter().filter(|_| !names.is_empty()) {
            let record = etc_files::read_lossy(Path::new(&format!("/run/systemd/users/{uid}")));
            let record = record.unwrap_or_default();
            let name = record.lines().find_map(|line| line.strip_prefix("NAME="));
            let name = name
                .filter(|name| names.iter().any(|it| it == name) && !self.local.0.has_name(name));
            name.map_or(Ok(()), |name| etc_files::remove(&directory.join(name)))?;
        }
        Ok(())
    }

    /// Does `meanwhile` with the processes until none is left. After `timeout` it returns one.
    fn wait(&self, timeout: Duration, meanwhile: fn(&Found)) -> io::Result<Option<(Pid, u32)>> {
        let deadline = Instant::now() + timeout;
        loop {
            let left = self.find()?;
            if left.processes.is_empty() || Instant::now() > deadline {
                return Ok(left.processes.first().copied());
            }
            meanwhile(&left);
            std::thread::sleep(PAUSE);
        }
    }

    fn find(&self) -> io::Result<Found> {
        let mut found = Found::default();
        for entry in std::fs::read_dir("/proc")? {
            let directory = entry?.path();
            let pid = directory.file_name().and_then(|name| name.to_str()?.parse().ok());
            let Some(pid) = pid.map(Pid::from_raw) else { continue };
            let read = |name| etc_files::read_lossy(&directory.join(name)).unwrap_or_default();
            let Some([real, saved]) = living_uids(&read("status")) else { continue };
            match self.owner(real).or_else(|| self.session_owner(&read("cgroup"))) {
                Some(uid) => found.processes.push((pid, uid)),
                None => drop(found.borrowed.insert(saved)),
            }
        }
        Ok(found)
    }

    fn owner(&self, real: u32) -> Option<u32> {
        let by_range = self.ranges.iter().find(|(ids, _)| ids.contains(&real.into()));
        let by_range = by_range.filter(|_| !self.local.has(real)).map(|(_, uid)| uid);
        self.uids.get(&real).or(by_range).copied()
    }

    fn session_owner(&self, cgroups: &str) -> Option<u32> {
        cgroups.lines().find_map(|line| {
            let slice = line.splitn(3, ':').nth(2)?.strip_prefix("/user.slice/user-")?;
            self.uids.get(&slice.split_once(".slice")?.0.parse().ok()?).copied()
        })
    }
}

/// The real and the saved uid in a `status` file, unless all of the process's threads have ended.
fn living_uids(status: &str) -> Option<[u32; 2]> {
    let field = |name| status.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
    if field("State:")?.starts_with(['Z', 'X']) && field("Threads:")? == "1" {
        return None;
    }
    let mut uids = field("Uid:")?.split_whitespace();
    Some([uids.next()?.parse().ok()?, uids.nth(1)?.parse().ok()?])
}
