//! One request to the root helper.

use std::io;
use std::path::Path;
use std::time::Duration;

use djauth_helper::protocol::{Reply, Request};
use djauth_shared::paths::HELPER_SOCKET;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

use crate::error::{Error, Result};

const REPLY_TIMEOUT: Duration = Duration::from_secs(5);

pub const RESTART_HELPER: &str = "systemctl unmask djauth-helper.socket djauth-helper.service && \
    systemctl restart djauth-helper.socket djauth-helper.service";

#[derive(Clone, Copy)]
pub struct Helper {
    /// False for a daemon with `--etc-dir`. Its users are not this machine's.
    pub exists: bool,
}

impl Helper {
    pub fn new(etc_dir: &Path) -> Self {
        Self { exists: etc_dir == Path::new("/etc") }
    }

    /// After a time-out the helper may still carry the request out, but before any later one.
    pub async fn ask(self, request: &Request) -> Result<Reply> {
        if !self.exists {
            return Err(Error::Unavailable("a daemon with --etc-dir has no root helper".into()));
        }
        let reply = tokio::time::timeout(REPLY_TIMEOUT, exchange(request)).await;
        match reply.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into())) {
            Ok(Reply::Failed(why)) => {
                Err(Error::Unavailable(format!("the root helper failed: {why}")))
            }
            Ok(reply) => Ok(reply),
            Err(error) => {
                Err(Error::Unavailable(format!("the root helper does not answer: {error}")))
            }
        }
    }
}

async fn exchange(request: &Request) -> io::Result<Reply> {
    let mut stream = UnixStream::connect(HELPER_SOCKET).await?;
    stream.write_all(&serde_json::to_vec(request)?).await?;
    stream.shutdown().await?;
    let mut reply = Vec::new();
    if stream.read_to_end(&mut reply).await? == 0 {
        return Err(io::Error::other("it hung up"));
    }
    Ok(serde_json::from_slice(&reply)?)
}
