use std::marker::PhantomData;
use std::path::PathBuf;
use std::time::Duration;

use djauth_shared::varlink::Connection;

use crate::connection::{DEFAULT_TIMEOUT, is_answered};
use crate::{ADMIN_SOCKET, Error, Method};

/// A client that waits for each answer. It starts no thread and needs no runtime.
pub struct Client {
    socket: PathBuf,
    timeout: Option<Duration>,
    /// Here only between calls: a call takes it, and gives it back once fully answered.
    idle: Option<Connection>,
}

impl Client {
    /// Connects to this host's daemon, with [`DEFAULT_TIMEOUT`].
    pub fn connect() -> Result<Self, Error> {
        Self::connect_to(ADMIN_SOCKET, Some(DEFAULT_TIMEOUT))
    }

    /// `timeout` bounds the connect, each send and each reply. `None` waits for ever.
    pub fn connect_to(
        socket: impl Into<PathBuf>,
        timeout: Option<Duration>,
    ) -> Result<Self, Error> {
        let socket = socket.into();
        let idle = Some(Connection::open(&socket, timeout)?);
        Ok(Self { socket, timeout, idle })
    }

    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.timeout = timeout;
    }

    /// Makes a call that has one reply.
    ///
    /// ```no_run
    /// use djauth_client::api::{error, users::ShowUser};
    /// use djauth_client::{Client, Error};
    ///
    /// match Client::connect()?.call(&ShowUser::new().username("ada")) {
    ///     Ok(details) => println!("{}", details.user.email),
    ///     Err(Error::Refused(refusal)) if refusal.name == error::NOT_FOUND => println!("nobody"),
    ///     Err(other) => return Err(other),
    /// }
    /// # Ok::<(), Error>(())
    /// ```
    pub fn call<M: Method>(&mut self, call: &M) -> Result<M::Reply, Error> {
        let connection = self.send(call, false)?;
        let mut replies = Replies::<M>::new(self, connection);
        replies.next().unwrap_or(Err(Error::Protocol("it sent no reply")))
    }

    /// Makes a call that has many replies. The time-out applies to each of them.
    ///
    /// ```no_run
    /// use djauth_client::Client;
    /// use djauth_client::api::operations::Events;
    ///
    /// let mut client = Client::connect()?;
    /// client.set_timeout(None);
    /// for event in client.stream(&Events::new().follow(true))? {
    ///     println!("{}", event?.line);
    /// }
    /// # Ok::<(), djauth_client::Error>(())
    /// ```
    pub fn stream<M: Method>(&mut self, call: &M) -> Result<Replies<'_, M>, Error> {
        let connection = self.send(call, true)?;
        Ok(Replies::new(self, connection))
    }

    fn send<M: Method>(&mut self, call: &M, more: bool) -> Result<Connection, Error> {
        let mut connection = match self.idle.take() {
            Some(connection) => connection,
            None => Connection::open(&self.socket, self.timeout)?,
        };
        connection.set_timeout(self.timeout);
        connection.send(call, more)?;
        Ok(connection)
    }
}

/// The replies to [`Client::stream`]. An error is the last item. Drop it to stop early.
pub struct Replies<'a, M> {
    client: &'a mut Client,
    connection: Option<Connection>,
    method: PhantomData<fn() -> M>,
}

impl<'a, M> Replies<'a, M> {
    fn new(client: &'a mut Client, connection: Connection) -> Self {
        Self { client, connection: Some(connection), method: PhantomData }
    }
}

impl<M: Method> Iterator for Replies<'_, M> {
    type Item = Result<M::Reply, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let received = self.connection.as_mut()?.receive();
        if is_answered(&received) {
            self.client.idle = self.connection.take();
        } else if received.is_err() {
            self.connection = None;
        }
        Some(received.map(|(reply, _)| reply))
    }
}
