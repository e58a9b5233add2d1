//! What the two clients share.

use std::time::Duration;

use djauth_shared::varlink::Error;

/// How long a client from `connect` waits to connect, to send, and for each reply.
pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// Whether the daemon has said all that it will about a call, so that another may follow.
pub fn is_answered<R>(received: &Result<(R, bool), Error>) -> bool {
    matches!(received, Ok((_, false)) | Err(Error::Refused(_)))
}
