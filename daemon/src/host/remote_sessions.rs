//! Where a process's login came from. sudo names no address, and its environment is its user's word.

use std::collections::HashMap;

use parking_lot::Mutex;

const MAX_DEPTH: usize = 64;

/// The address of each open session, by its process and that one's start, as IDs come round again.
#[derive(Default)]
pub struct RemoteSessions(Mutex<HashMap<(i32, u64), String>>);

/// The parent's ID, and when the process started.
fn parent_and_start(pid: i32) -> Option<(i32, u64)> {
    let stat = std::fs::read(format!("/proc/{pid}/stat")).ok()?;
    // The program's name comes before the last parenthesis, and may hold anything.
    let fields = str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?;
    let mut fields = fields.split_whitespace();
    Some((fields.nth(1)?.parse().ok()?, fields.nth(17)?.parse().ok()?))
}

impl RemoteSessions {
    pub fn open(&self, pid: i32, rhost: &str) {
        let Some((_, start)) = parent_and_start(pid) else { return };
        let mut sessions = self.0.lock();
        if sessions.len() == sessions.capacity() {
            sessions
                .retain(|&(pid, start), _| parent_and_start(pid).is_some_and(|it| it.1 == start));
        }
        sessions.insert((pid, start), rhost.into());
    }

    /// None for a process that has left its login behind, as those of tmux have.
    pub fn address_of(&self, mut pid: i32) -> Option<String> {
        for _ in 0..MAX_DEPTH {
            let (parent, start) = parent_and_start(pid)?;
            if let Some(rhost) = self.0.lock().get(&(pid, start)) {
                return Some(rhost.clone());
            }
            pid = parent;
        }
        None
    }
}
