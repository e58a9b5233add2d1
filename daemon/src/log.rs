//! The daemon's own messages. Signals go to syslog instead.

/// Writes one line to standard error, which systemd sends to the journal.
#[macro_export]
macro_rules! log {
    ($($argument:tt)+) => {{
        use std::io::Write as _;
        let line = djauth_shared::text::printable(&format!($($argument)+));
        // A closed standard error is no reason to stop serving logins.
        let _ = writeln!(std::io::stderr(), "djauthd: {line}");
    }};
}
