//! Calls to the daemon. Each has a connection of its own, since a person may take long at a prompt.

use std::path::Path;
use std::time::Duration;

use djauth_shared::pam::Ping;
use djauth_shared::paths::{ADMIN_SOCKET, EXPECTED, PAM_SOCKET};
use djauth_shared::restart;
use djauth_shared::varlink::{Connection, Error, Method};

/// A password check may stand in a long queue. This is within sshd's default of two minutes.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(90);

#[derive(Clone, Copy)]
pub struct Daemon {
    pub timeout: Duration,
    /// How long to wait for a daemon that is starting or restarting.
    pub start_timeout: Duration,
}

impl Daemon {
    fn open(self, socket: &str) -> Result<Connection, Error> {
        Ok(Connection::open(Path::new(socket), Some(self.timeout))?)
    }

    fn retry<T>(self, call: impl FnMut() -> Result<T, Error>) -> Result<T, Error> {
        restart::retry(Path::new(EXPECTED), self.start_timeout, call)
    }

    /// For what the daemon answers at once.
    pub fn ask<M: Method>(self, call: &M) -> Result<M::Reply, Error> {
        self.retry(|| self.open(PAM_SOCKET)?.call_awake(call))
    }

    /// For what needs no answer.
    pub fn tell<M: Method>(self, call: &M) -> Result<(), Error> {
        self.retry(|| self.open(PAM_SOCKET)?.send_oneway(call))
    }

    /// For what may have to wait its turn. A frozen daemon still costs only the time-out.
    pub fn ask_in_queue<M: Method>(self, call: &M) -> Result<M::Reply, Error> {
        self.retry(|| {
            let mut connection = self.open(PAM_SOCKET)?;
            connection.call(&Ping::new())?;
            connection.set_timeout(Some(self.timeout.max(QUEUE_TIMEOUT)));
            connection.call(call)
        })
    }

    pub fn ask_as_administrator<M: Method>(self, call: &M) -> Result<M::Reply, Error> {
        self.retry(|| {
            self.open(PAM_SOCKET)?.call(&Ping::new())?;
            Self { timeout: self.timeout.max(QUEUE_TIMEOUT), ..self }.open(ADMIN_SOCKET)?.call(call)
        })
    }
}
