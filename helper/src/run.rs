//! Runs the host's own programs.

use std::io::{self, Read};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// With a fixed `PATH`, and nothing else in its environment.
pub fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin").current_dir("/");
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// What a program prints, which must be little. One that fails or takes too long is an error.
pub fn output(command: &mut Command, timeout: Duration) -> io::Result<String> {
    let deadline = Instant::now() + timeout;
    let mut child = command.spawn()?;
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        if Instant::now() > deadline {
            child.kill()?;
            child.wait()?;
            return Err(io::ErrorKind::TimedOut.into());
        }
        std::thread::sleep(Duration::from_millis(1));
    };
    let mut text = Vec::new();
    child.stdout.map(|mut pipe| pipe.read_to_end(&mut text)).transpose()?;
    if !status.success() {
        child.stderr.map(|mut pipe| pipe.read_to_end(&mut text)).transpose()?;
    }
    let text = String::from_utf8_lossy(&text).trim().to_owned();
    if status.success() { Ok(text) } else { Err(io::Error::other(text)) }
}
