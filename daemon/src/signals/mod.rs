//! Django's signals: lines in syslog, and a stream for listeners. Sending one never waits.

mod name;
mod signal;
mod syslog;

use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;

pub use name::SignalName;
use parking_lot::Mutex;
pub use signal::{MASK, Signal};
use tokio::sync::broadcast;

use crate::error::Result;

/// How many signals a listener may fall behind before it misses some.
const BACKLOG: usize = 1024;
const RECENT: usize = 200;

pub struct Signals {
    pub syslog: syslog::Syslog,
    listeners: broadcast::Sender<Arc<Signal>>,
    history: Mutex<History>,
}

#[derive(Default)]
struct History {
    recent: VecDeque<Arc<Signal>>,
    counts: BTreeMap<&'static str, u64>,
}

impl Signals {
    pub fn new(syslog_socket: PathBuf) -> Result<Self> {
        let syslog = syslog::Syslog::start(syslog_socket)?;
        Ok(Self { syslog, listeners: broadcast::Sender::new(BACKLOG), history: Mutex::default() })
    }

    pub fn send(&self, signal: Signal) {
        let signal = Arc::new(signal);
        let mut history = self.history.lock();
        *history.counts.entry(signal.name.as_str()).or_default() += 1;
        if history.recent.len() == RECENT {
            history.recent.pop_front();
        }
        history.recent.push_back(signal.clone());
        self.syslog.send(signal.clone());
        let _ = self.listeners.send(signal);
    }

    /// The recent signals, and a receiver that starts exactly where they end.
    pub fn listen(&self) -> (Vec<Arc<Signal>>, broadcast::Receiver<Arc<Signal>>) {
        let history = self.history.lock();
        (history.recent.iter().cloned().collect(), self.listeners.subscribe())
    }

    pub fn counts(&self) -> BTreeMap<String, u64> {
        self.history.lock().counts.iter().map(|(&name, &count)| (name.into(), count)).collect()
    }
}
