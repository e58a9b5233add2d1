//! Runs sendmail. lettre can too, but would wait for ever for one that hangs.

use std::io::{Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use lettre::Message;

pub fn pipe_to(program: &Path, message: &Message, timeout: Duration) -> Result<(), String> {
    let deadline = Instant::now() + timeout;
    let envelope = message.envelope();
    let sender = envelope.from().map(ToString::to_string).unwrap_or_default();
    let mut child = Command::new(program)
        .args(["-i", "-f", &sender, "--"])
        .args(envelope.to().iter().map(ToString::to_string))
        .env_clear()
        .env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin")
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .map_err(|why| why.to_string())?;

    // Either pipe can stall, so each gets a thread, which ends when the program does.
    let (input, errors) = (child.stdin.take(), child.stderr.take());
    let text = String::from_utf8_lossy(&message.formatted()).replace("\r\n", "\n");
    let (wrote, written) = mpsc::channel();
    thread::spawn(move || wrote.send(input.map(|mut pipe| pipe.write_all(text.as_bytes()))));
    let (said, complaint) = mpsc::channel();
    thread::spawn(move || {
        let Some(mut pipe) = errors else { return };
        let mut start = Vec::new();
        let _ = (&mut pipe).take(500).read_to_end(&mut start);
        let _ = said.send(String::from_utf8_lossy(&start).trim().escape_debug().to_string());
        let _ = std::io::copy(&mut pipe, &mut std::io::sink());
    });

    let left = || deadline.saturating_duration_since(Instant::now());
    let status = loop {
        match child.try_wait().map_err(|why| why.to_string())? {
            Some(status) => break status,
            None if left().is_zero() => {
                let _ = child.kill();
                // A setuid sendmail may be beyond our signal, so nobody waits for its end.
                thread::spawn(move || child.wait());
                return Err(format!("it did not finish in {} s", timeout.as_secs()));
            }
            None => thread::sleep(Duration::from_millis(10)),
        }
    };
    if !status.success() {
        let complaint = complaint.recv_timeout(left()).unwrap_or_default();
        return Err(format!("it ended with {status}: {complaint}"));
    }
    match written.recv_timeout(left()) {
        Ok(Some(Ok(()))) => Ok(()),
        _ => Err("it did not read the whole message".into()),
    }
}
