//! Waiting for a daemon that is starting or restarting, and never for one that is stopped.

use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::varlink::Error;

/// As long as the unit lets a start take.
pub const START_TIMEOUT: Duration = Duration::from_secs(60);

const RETRY_INTERVAL: Duration = Duration::from_millis(25);

/// Repeats `call` for up to `timeout` while the daemon is away and the file `expected` exists.
/// The units keep that file at [`crate::paths::EXPECTED`].
pub fn retry<T>(
    expected: &Path,
    timeout: Duration,
    mut call: impl FnMut() -> Result<T, Error>,
) -> Result<T, Error> {
    // Time that a call spent in the old daemon's queue is not taken from the wait.
    let mut away_since = None;
    loop {
        match call() {
            Err(error)
                if is_away(&error)
                    && away_since.get_or_insert_with(Instant::now).elapsed() < timeout
                    && expected.exists() =>
            {
                std::thread::sleep(RETRY_INTERVAL);
            }
            answer => return answer,
        }
    }
}

/// Nothing listens, or the daemon hung up before it answered. A frozen daemon is not away.
fn is_away(error: &Error) -> bool {
    let Error::Io(cause) = error else { return false };
    matches!(
        cause.kind(),
        ErrorKind::NotFound
            | ErrorKind::ConnectionRefused
            | ErrorKind::ConnectionReset
            | ErrorKind::UnexpectedEof
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How often a call is made that fails twice with `kind`, and then succeeds.
    fn attempts(expected: &Path, timeout: Duration, kind: ErrorKind) -> u32 {
        let mut count = 0;
        let _ = retry(expected, timeout, || {
            count += 1;
            if count < 3 { Err(Error::Io(kind.into())) } else { Ok(()) }
        });
        count
    }

    #[test]
    fn only_a_daemon_that_is_away_and_expected_is_waited_for() {
        let marker = tempfile::NamedTempFile::new().unwrap();
        let expected = marker.path();
        assert_eq!(attempts(expected, START_TIMEOUT, ErrorKind::NotFound), 3);
        assert_eq!(attempts(expected, START_TIMEOUT, ErrorKind::UnexpectedEof), 3);
        assert_eq!(attempts(expected, START_TIMEOUT, ErrorKind::TimedOut), 1);
        assert_eq!(attempts(expected, START_TIMEOUT, ErrorKind::PermissionDenied), 1);
        assert_eq!(attempts(expected, Duration::ZERO, ErrorKind::NotFound), 1);
        assert_eq!(attempts(&expected.join("absent"), START_TIMEOUT, ErrorKind::NotFound), 1);
    }
}
