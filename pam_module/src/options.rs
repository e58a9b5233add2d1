//! The module's arguments.

use std::ffi::CStr;
use std::time::Duration;

use djauth_shared::restart::START_TIMEOUT;

#[derive(Debug, PartialEq)]
pub struct Options {
    /// Accept a password that is the empty string.
    pub nullok: bool,
    /// Another module authenticates. The account phase then runs the remote backend.
    pub remote_user: bool,
    /// How long the daemon may take to show that it is alive.
    pub timeout: Duration,
    /// How long the account check of one of our users waits for a daemon that is starting.
    pub start_timeout: Duration,
}

/// `pam_get_authtok` reads these itself.
const LIBPAM_ARGUMENTS: [&str; 4] =
    ["try_first_pass", "use_first_pass", "use_authtok", "authtok_type"];

impl Options {
    /// Also returns the arguments that mean nothing. A typo must not lock anyone out.
    pub fn parse(args: &[&CStr]) -> (Self, Vec<String>) {
        let mut options = Self {
            nullok: false,
            remote_user: false,
            timeout: Duration::from_secs(10),
            start_timeout: START_TIMEOUT,
        };
        let mut unknown = Vec::new();
        for arg in args.iter().map(|arg| arg.to_string_lossy()) {
            let (name, value) = arg.split_once('=').unzip();
            match (name.unwrap_or(&arg), value.map(str::parse)) {
                ("nullok", None) => options.nullok = true,
                ("remote_user", None) => options.remote_user = true,
                ("timeout", Some(Ok(seconds @ 1..=3600))) => {
                    options.timeout = Duration::from_secs(seconds);
                    options.start_timeout = options.timeout;
                }
                (name, _) if LIBPAM_ARGUMENTS.contains(&name) => {}
                _ => unknown.push(arg.into_owned()),
            }
        }
        (options, unknown)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_near_miss_switches_nothing_on() {
        let (options, unknown) =
            Options::parse(&[c"nullok=no", c"timeout=0", c"remote-user", c"use_authtok"]);
        assert_eq!(options, Options::parse(&[]).0);
        assert_eq!(unknown, ["nullok=no", "timeout=0", "remote-user"]);
        let (options, _) = Options::parse(&[c"nullok", c"timeout=3"]);
        assert!(options.nullok && options.timeout.as_secs() == 3);
    }
}
