//! What every command works with: the way to the daemon, and the way to the user.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use djauth_client::api::{Changed, Done};
use djauth_client::{ADMIN_SOCKET, Client, DEFAULT_TIMEOUT, Error, Method};
use djauth_shared::{paths, restart};
use serde::Serialize;

use crate::failure::{Answer, Failure, Kind, Outcome};
use crate::output::{Output, unless_unchanged};

/// The one call that any caller may make, and that costs the daemon nothing.
#[derive(Serialize)]
struct GetInfo {}

impl Method for GetInfo {
    const NAME: &'static str = "org.varlink.service.GetInfo";
    type Reply = Done;
}

#[derive(Clone)]
pub struct Context {
    pub socket: PathBuf,
    pub out: Output,
    chosen_timeout: Option<Duration>,
    default_timeout: Duration,
}

impl Context {
    pub fn new(socket: PathBuf, timeout_seconds: Option<u32>, out: Output) -> Self {
        let chosen_timeout = timeout_seconds.map(|seconds| Duration::from_secs(seconds.into()));
        Self { socket, out, chosen_timeout, default_timeout: DEFAULT_TIMEOUT }
    }

    /// For a command that must give up sooner than most. `--timeout` still wins.
    pub fn with_default_timeout(&self, default_timeout: Duration) -> Self {
        Self { default_timeout, ..self.clone() }
    }

    /// Whether the daemon is the one that this host's PAM and NSS modules use.
    pub fn is_host_daemon(&self) -> bool {
        self.socket == Path::new(ADMIN_SOCKET)
    }

    fn timeout(&self) -> Duration {
        self.chosen_timeout.unwrap_or(self.default_timeout)
    }

    /// A connection for several calls. Pass its errors through [`Self::failure`].
    pub fn connect(&self) -> Result<Client, Failure> {
        Client::connect_to(&self.socket, Some(self.timeout())).map_err(|error| self.failure(error))
    }

    /// A connection whose daemon has just answered, and whose calls may then take as long as
    /// they need unless `--timeout` says otherwise.
    pub fn connect_for_long_work(&self) -> Result<Client, Failure> {
        let mut client = self.connect()?;
        client.call(&GetInfo {}).map_err(|error| self.failure(error))?;
        client.set_timeout(self.chosen_timeout);
        Ok(client)
    }

    /// Fails now if the daemon does not answer, before anyone is asked to type.
    pub fn ping(&self) -> Result<(), Failure> {
        self.call(&GetInfo {}).map(drop)
    }

    /// One call on a connection of its own, so that none stands idle during a prompt.
    pub fn call<M: Method>(&self, call: &M) -> Result<M::Reply, Failure> {
        self.connect()?.call(call).map_err(|error| self.failure(error))
    }

    /// As [`Self::call`], but waits while this host's daemon starts. The call may be made twice.
    pub fn call_across_restart<M: Method>(&self, call: &M) -> Result<M::Reply, Failure> {
        if !self.is_host_daemon() {
            return self.call(call);
        }
        let start_timeout = self.chosen_timeout.unwrap_or(restart::START_TIMEOUT);
        restart::retry(Path::new(paths::EXPECTED), start_timeout, || {
            Client::connect_to(&self.socket, Some(self.timeout()))?.call(call)
        })
        .map_err(|error| self.failure(error))
    }

    /// Makes a call and prints its reply: as JSON, or as the text that `render` makes of it.
    pub fn show<M: Method>(&self, call: &M, render: impl FnOnce(&M::Reply) -> String) -> Outcome {
        self.out.show(&self.call(call)?, render)?;
        Ok(Answer::Yes)
    }

    /// Makes a change, passes on its warnings, and says `done`.
    pub fn change<M: Method<Reply = Changed>>(&self, call: &M, done: &str) -> Outcome {
        let reply = self.call(call)?;
        self.out.done(&reply, &unless_unchanged(reply.changed, done), &reply.warnings)
    }

    /// A client's error, with what to do about it.
    pub fn failure(&self, error: Error) -> Failure {
        let cause = match error {
            Error::Refused(refusal) => return refusal.into(),
            Error::Io(cause) => cause,
            other => {
                let advice = "If djauth was just upgraded, run `systemctl restart djauthd`.";
                return Failure::new(Kind::Failed, format!("{other}. {advice}"));
            }
        };
        let socket = self.socket.display();
        let message = match cause.kind() {
            ErrorKind::NotFound | ErrorKind::ConnectionRefused => format!(
                "djauthd is not running: nothing listens on {socket}. \
                 Start it with `systemctl start djauthd`, or run `djauthctl doctor`."
            ),
            ErrorKind::TimedOut => format!(
                "djauthd did not answer within {} s: it is frozen or overloaded, and may still \
                 act on this request. See `systemctl status djauthd`, or raise --timeout.",
                self.timeout().as_secs()
            ),
            ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset => {
                "djauthd hung up before it had answered in full. See `journalctl -u djauthd`."
                    .into()
            }
            _ => format!("cannot reach djauthd at {socket}: {cause}. Run `djauthctl doctor`."),
        };
        Failure::new(Kind::Unreachable, message)
    }
}
