//! One connection: who is at its other end, and the messages both ways.

use std::io::Write;
use std::os::fd::AsFd;
use std::time::Duration;

use djauth_core::ids::Uid;
use djauth_shared::varlink::Frames;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use serde::Serialize;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::sync::watch;
use zeroize::Zeroizing;

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Socket {
    Pam,
    Admin,
}

/// The process at the other end, as the kernel names it.
#[derive(Clone, Copy, Debug)]
pub struct Peer {
    pub uid: Uid,
    pub pid: Option<i32>,
}

impl Peer {
    /// Root, or the daemon's own user, who could as well write to the database.
    pub fn is_privileged(self) -> bool {
        static OWN_UID: std::sync::LazyLock<u32> =
            std::sync::LazyLock::new(|| nix::unistd::geteuid().as_raw());
        self.uid == Uid::ROOT || self.uid.as_raw() == *OWN_UID
    }
}

/// The way back to a caller.
pub struct Link {
    stream: UnixStream,
    pub peer: Peer,
    pub socket: Socket,
    idle_timeout: Option<Duration>,
    stopping: watch::Receiver<bool>,
    /// The call under way wants no reply.
    pub oneway: bool,
    /// A reply was cut short, so nothing more can be sent.
    broken: bool,
}

impl Link {
    pub fn new(
        stream: UnixStream,
        peer: Peer,
        socket: Socket,
        idle_timeout: Option<Duration>,
        stopping: watch::Receiver<bool>,
    ) -> Self {
        Self { stream, peer, socket, idle_timeout, stopping, oneway: false, broken: false }
    }

    /// Whether the caller has closed the connection. One that only stopped sending still gets its reply.
    pub fn is_gone(&self) -> bool {
        !self.oneway && is_closed(&self.stream)
    }

    /// As [`Self::is_gone`], for work on another task.
    pub fn watch(&self) -> Result<impl Fn() -> bool + Send + Sync + use<>> {
        let (socket, oneway) = (self.stream.as_fd().try_clone_to_owned(), self.oneway);
        let socket = socket.map_err(Error::while_trying("watch the connection"))?;
        Ok(move || !oneway && is_closed(&socket))
    }

    /// Returns once the daemon is stopping.
    pub async fn stopping(&mut self) {
        let _ = self.stopping.wait_for(|&stopping| stopping).await;
    }

    pub async fn reply(&mut self, parameters: &impl Serialize, continues: bool) -> Result<()> {
        #[derive(Serialize)]
        struct Reply<T> {
            parameters: T,
            #[serde(skip_serializing_if = "std::ops::Not::not")]
            continues: bool,
        }
        let message = serde_json::to_vec(&Reply { parameters, continues });
        self.send(message.map_err(Error::while_trying("encode the reply"))?).await
    }

    pub async fn refuse(&mut self, error: &Error) {
        let _ = self.send(error.to_varlink().to_string().into_bytes()).await;
    }

    async fn send(&mut self, mut message: Vec<u8>) -> Result<()> {
        if !self.oneway && !self.broken {
            message.push(0);
            self.broken = !matches!(
                within(self.idle_timeout, self.stream.write_all(&message)).await,
                Some(Ok(()))
            );
        }
        if self.broken { Err(Error::Unavailable("the caller has gone".into())) } else { Ok(()) }
    }

    /// The next message. `None` when the caller is done, gone or too slow, or the daemon is stopping.
    pub async fn receive(
        &mut self,
        frames: &mut Frames,
        limit: usize,
    ) -> Result<Option<Zeroizing<Vec<u8>>>> {
        if self.broken {
            return Ok(None);
        }
        let Self { stream, stopping, idle_timeout, .. } = self;
        let read = async {
            loop {
                if let Some(message) = frames.take() {
                    return Ok(Some(message));
                }
                let too_large = |_| {
                    Error::Invalid(format!("the message is too large: the limit is {limit} bytes"))
                };
                match stream.read(frames.room().map_err(too_large)?).await {
                    Ok(count @ 1..) => frames.filled(count),
                    _ => return Ok(None),
                }
            }
        };
        tokio::select! {
            biased;
            message = within(*idle_timeout, read) => message.unwrap_or(Ok(None)),
            _ = stopping.wait_for(|&stopping| stopping) => Ok(None),
        }
    }
}

fn is_closed(socket: &impl AsFd) -> bool {
    let mut fds = [PollFd::new(socket.as_fd(), PollFlags::empty())];
    poll(&mut fds, PollTimeout::ZERO).is_ok_and(|ready| ready > 0)
}

async fn within<T>(idle_timeout: Option<Duration>, work: impl Future<Output = T>) -> Option<T> {
    match idle_timeout {
        Some(idle_timeout) => tokio::time::timeout(idle_timeout, work).await.ok(),
        None => Some(work.await),
    }
}

/// Says why, if the socket takes it at once, and hangs up.
pub fn reject(stream: UnixStream, error: &Error) {
    if let Ok(mut stream) = stream.into_std() {
        let _ = stream.write(format!("{}\0", error.to_varlink()).as_bytes());
    }
}
