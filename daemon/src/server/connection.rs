//! One connection: reads calls in turn, and writes their replies.

use std::io::Write;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use djauth_shared::varlink::{Frames, Request};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use serde::Serialize;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::sync::watch;
use zeroize::Zeroizing;

use super::admission::Ticket;
use super::{Peer, Socket};
use crate::api::{self, Call};
use crate::daemon::Daemon;
use crate::error::{Error, Result};

/// The way back to a caller.
pub struct Link {
    stream: UnixStream,
    pub peer: Peer,
    pub socket: Socket,
    patience: Option<Duration>,
    stopping: watch::Receiver<bool>,
    /// The call under way wants no reply.
    oneway: bool,
    /// A reply was cut short, so nothing more can be sent.
    broken: bool,
}

impl Link {
    pub(super) fn new(
        stream: UnixStream,
        peer: Peer,
        socket: Socket,
        patience: Option<Duration>,
        stopping: watch::Receiver<bool>,
    ) -> Self {
        Self { stream, peer, socket, patience, stopping, oneway: false, broken: false }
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

    async fn refuse(&mut self, error: &Error) {
        let _ = self.send(error.to_varlink().to_string().into_bytes()).await;
    }

    async fn send(&mut self, mut message: Vec<u8>) -> Result<()> {
        if !self.oneway && !self.broken {
            message.push(0);
            self.broken = !matches!(
                within(self.patience, self.stream.write_all(&message)).await,
                Some(Ok(()))
            );
        }
        if self.broken { Err(Error::Unavailable("the caller has gone".into())) } else { Ok(()) }
    }

    /// The next message. `None` when the caller is done or too slow, or the daemon is stopping.
    async fn receive(
        &mut self,
        frames: &mut Frames,
        limit: usize,
    ) -> Result<Option<Zeroizing<Vec<u8>>>> {
        let Self { stream, stopping, patience, .. } = self;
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
            message = within(*patience, read) => message.unwrap_or(Ok(None)),
            _ = stopping.wait_for(|&stopping| stopping) => Ok(None),
        }
    }
}

fn is_closed(socket: &impl AsFd) -> bool {
    let mut fds = [PollFd::new(socket.as_fd(), PollFlags::empty())];
    poll(&mut fds, PollTimeout::ZERO).is_ok_and(|ready| ready > 0)
}

async fn within<T>(patience: Option<Duration>, work: impl Future<Output = T>) -> Option<T> {
    match patience {
        Some(patience) => tokio::time::timeout(patience, work).await.ok(),
        None => Some(work.await),
    }
}

pub async fn serve(daemon: Arc<Daemon>, mut link: Link, ticket: Ticket) {
    // The calls before it may have been one-way; this error ends the connection, so it is always sent.
    if let Err(error) = converse(&daemon, &mut link, &ticket).await {
        link.oneway = false;
        link.refuse(&error).await;
    }
}

async fn converse(daemon: &Arc<Daemon>, link: &mut Link, ticket: &Ticket) -> Result<()> {
    let limit = ticket.limits.message_bytes;
    let mut frames = Frames::new(limit);
    let mut uploads = api::Uploads::default();
    while !link.broken {
        let Some(message) = link.receive(&mut frames, limit).await? else { break };
        ticket.spend()?;
        let not_a_call = || {
            Error::Invalid(
                "the message is not a Varlink call: a JSON object with \"method\"".into(),
            )
        };
        let request = Request::parse(&message).ok_or_else(not_a_call)?;
        link.oneway = request.oneway;
        let mut call = Call {
            daemon,
            host: daemon.host(),
            link,
            more: request.more && !request.oneway,
            uploads: &mut uploads,
        };
        if let Err(error) = api::dispatch(&mut call, &request).await {
            link.refuse(&error).await;
        }
    }
    Ok(())
}

/// Says why, if the socket takes it at once, and hangs up.
pub fn turn_away(stream: UnixStream, error: &Error) {
    if let Ok(mut stream) = stream.into_std() {
        let _ = stream.write(format!("{}\0", error.to_varlink()).as_bytes());
    }
}
