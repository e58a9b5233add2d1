//! The signals that `status` counts.

use djauth_client::api::operations::Status;

pub(super) const LOGINS: &str = "user_logged_in";

pub(super) const FAILURES: &str = "user_login_failed";

pub(super) fn signal_count(status: &Status, signal: &str) -> u64 {
    status.signals.get(signal).copied().unwrap_or_default()
}
