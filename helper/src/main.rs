#![forbid(unsafe_code)]

use std::os::fd::AsFd;
use std::process::ExitCode;

/// systemd passes the listening socket as standard input.
fn main() -> ExitCode {
    let listener = std::io::stdin().as_fd().try_clone_to_owned();
    let error = listener.map_or_else(|error| error, |socket| djauth_helper::serve(&socket.into()));
    eprintln!("cannot take requests: {error}. Only djauth-helper.socket starts this program.");
    ExitCode::FAILURE
}
