use std::io;
use std::marker::PhantomData;
use std::path::{Path, PathBuf};
use std::time::Duration;

use djauth_shared::varlink::{Frames, decode_reply, encode_call};
use serde::de::DeserializeOwned;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

use crate::connection::{DEFAULT_TIMEOUT, is_answered};
use crate::{ADMIN_SOCKET, Error, Method};

/// Far above the names of a million users.
const REPLY_LIMIT: usize = 1 << 30;
const BACKLOG_PAUSE: Duration = Duration::from_millis(10);

/// A client for tokio. It makes one call at a time: use several clients for several at once.
///
/// Every future here may be dropped at any point, as `select!` and `timeout` do, and the client
/// stays usable.
///
/// ```no_run
/// use djauth_client::AsyncClient;
/// use djauth_client::api::auth::HasPerm;
/// use djauth_client::api::operations::Events;
///
/// # async fn example() -> Result<(), djauth_client::Error> {
/// let mut client = AsyncClient::connect().await?;
/// let answer = client.call(&HasPerm::new("djauth.login").username("ada")).await?;
/// println!("{}", answer.allowed);
///
/// client.set_timeout(None);
/// let mut events = client.stream(&Events::new().follow(true)).await?;
/// while let Some(event) = events.next().await {
///     println!("{}", event?.line);
/// }
/// # Ok(())
/// # }
/// ```
pub struct AsyncClient {
    socket: PathBuf,
    timeout: Option<Duration>,
    /// Here only between calls: a call takes it, so a cancelled call takes it along.
    idle: Option<Connection>,
}

impl AsyncClient {
    /// Connects to this host's daemon, with [`DEFAULT_TIMEOUT`].
    pub async fn connect() -> Result<Self, Error> {
        Self::connect_to(ADMIN_SOCKET, Some(DEFAULT_TIMEOUT)).await
    }

    /// `timeout` bounds the connect, each send and each reply. `None` waits for ever.
    pub async fn connect_to(
        socket: impl Into<PathBuf>,
        timeout: Option<Duration>,
    ) -> Result<Self, Error> {
        let socket = socket.into();
        let idle = Some(within(timeout, Connection::open(&socket)).await?);
        Ok(Self { socket, timeout, idle })
    }

    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.timeout = timeout;
    }

    /// Makes a call that has one reply.
    pub async fn call<M: Method>(&mut self, call: &M) -> Result<M::Reply, Error> {
        let mut replies = self.send(call, false).await?;
        replies.next().await.unwrap_or(Err(Error::Protocol("it sent no reply")))
    }

    /// Makes a call that has many replies. The time-out applies to each of them.
    pub async fn stream<M: Method>(&mut self, call: &M) -> Result<AsyncReplies<'_, M>, Error> {
        self.send(call, true).await
    }

    async fn send<M: Method>(
        &mut self,
        call: &M,
        more: bool,
    ) -> Result<AsyncReplies<'_, M>, Error> {
        let message = encode_call(call, more)?;
        let mut connection = match self.idle.take() {
            Some(connection) => connection,
            None => within(self.timeout, Connection::open(&self.socket)).await?,
        };
        within(self.timeout, connection.send(&message)).await?;
        Ok(AsyncReplies { client: self, connection: Some(connection), method: PhantomData })
    }
}

/// The replies to [`AsyncClient::stream`]. An error is the last item. Drop it to stop early.
pub struct AsyncReplies<'a, M> {
    client: &'a mut AsyncClient,
    connection: Option<Connection>,
    method: PhantomData<fn() -> M>,
}

impl<M: Method> AsyncReplies<'_, M> {
    /// The next reply. Dropping this future loses none.
    pub async fn next(&mut self) -> Option<Result<M::Reply, Error>> {
        let received = within(self.client.timeout, self.connection.as_mut()?.receive()).await;
        if is_answered(&received) {
            self.client.idle = self.connection.take();
        } else if received.is_err() {
            self.connection = None;
        }
        Some(received.map(|(reply, _)| reply))
    }
}

struct Connection {
    stream: UnixStream,
    frames: Frames,
}

impl Connection {
    async fn open(socket: &Path) -> Result<Self, Error> {
        loop {
            match UnixStream::connect(socket).await {
                Ok(stream) => return Ok(Self { stream, frames: Frames::new(REPLY_LIMIT) }),
                // The backlog is full, and a Unix socket has no event for when it no longer is.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    tokio::time::sleep(BACKLOG_PAUSE).await;
                }
                Err(error) => return Err(error.into()),
            }
        }
    }

    async fn send(&mut self, message: &[u8]) -> Result<(), Error> {
        match self.stream.write_all(message).await {
            // A daemon that turns a caller away says why before it hangs up.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            sent => Ok(sent?),
        }
    }

    async fn receive<R: DeserializeOwned>(&mut self) -> Result<(R, bool), Error> {
        loop {
            if let Some(message) = self.frames.take() {
                return decode_reply(&message);
            }
            match self.stream.read(self.frames.room()?).await? {
                0 => return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "it hung up").into()),
                count => self.frames.filled(count),
            }
        }
    }
}

async fn within<T>(
    timeout: Option<Duration>,
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    match timeout {
        Some(limit) => tokio::time::timeout(limit, work).await.map_err(io::Error::from)?,
        None => work.await,
    }
}
