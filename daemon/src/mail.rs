//! `email_user`: one message, handed to an SMTP server or to sendmail.

use std::io::{Read, Write};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use lettre::message::{Mailbox, MultiPart, SinglePart};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{self, Certificate, TlsParameters};
use lettre::{Message, SmtpTransport, Transport};
use serde::Deserialize;
use zeroize::Zeroizing;

/// The `[mail]` table. Empty, it means what Django's defaults do: SMTP to localhost.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MailConfig {
    default_from: Option<String>,
    /// A program to use in place of SMTP.
    sendmail: Option<PathBuf>,
    host: Option<String>,
    port: Option<u16>,
    tls: Option<Tls>,
    ca_file: Option<PathBuf>,
    username: Option<String>,
    password_file: Option<PathBuf>,
    timeout_seconds: Option<std::num::NonZeroU16>,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Tls {
    None,
    Starttls,
    Implicit,
}

pub struct Mail<'a> {
    pub to: &'a str,
    pub from: Option<&'a str>,
    pub subject: &'a str,
    pub text: &'a str,
    pub html: Option<&'a str>,
}

/// Blocks until the message is accepted, refused, or out of time.
pub fn send(config: &MailConfig, mail: &Mail<'_>) -> Result<(), String> {
    config.check()?;
    let message = mail.compose(config)?;
    match &config.sendmail {
        Some(program) => pipe_to(program, &message, config.timeout())
            .map_err(|why| format!("cannot send mail through {}: {why}", program.display())),
        None => config.smtp()?.send(&message).map(drop).map_err(|why| {
            let (host, why) = (config.host(), why.to_string());
            format!("cannot send mail through {host}: {}; check [mail]", why.escape_debug())
        }),
    }
}

impl Mail<'_> {
    /// Finds what is wrong with the mail itself, as opposed to the server.
    pub fn check(&self, config: &MailConfig) -> Result<(), String> {
        self.compose(config).map(drop)
    }

    fn compose(&self, config: &MailConfig) -> Result<Message, String> {
        let builder = Message::builder()
            .from(mailbox("the sender", self.from.unwrap_or(config.default_from()))?)
            .to(mailbox("the user's e-mail address", self.to)?)
            .subject(one_line("the subject", self.subject)?)
            .message_id(None);
        let text = self.text.to_owned();
        match self.html {
            Some(html) => {
                builder.multipart(MultiPart::alternative_plain_html(text, html.to_owned()))
            }
            None => builder.singlepart(SinglePart::plain(text)),
        }
        .map_err(|why| format!("cannot compose the mail: {why}"))
    }
}

fn one_line<'a>(what: &str, header: &'a str) -> Result<&'a str, String> {
    if header.contains(|c: char| c.is_control() && c != '\t') {
        return Err(format!("{what} holds a line break or a control character; remove it"));
    }
    Ok(header)
}

fn mailbox(what: &str, text: &str) -> Result<Mailbox, String> {
    if text.is_empty() {
        return Err(format!("{what} is empty; set one"));
    }
    one_line(what, text)?
        .parse()
        .map_err(|_| format!("{what}, {text:?}, is not one address like name@example.org"))
}

impl MailConfig {
    /// Finds settings that contradict each other. It opens no file and no connection.
    pub fn check(&self) -> Result<(), String> {
        mailbox("mail.default_from", self.default_from())?;
        let for_smtp = self.host.is_some()
            || self.port.is_some()
            || self.tls.is_some()
            || self.ca_file.is_some()
            || self.username.is_some();
        let problem = if self.sendmail.is_some() && for_smtp {
            "mail.sendmail is set together with SMTP settings; keep one or the other"
        } else if self.sendmail.as_ref().is_some_and(|program| program.is_relative()) {
            "mail.sendmail must be an absolute path"
        } else if self.username.is_some() != self.password_file.is_some() {
            "mail.username and mail.password_file go together; set both or neither"
        } else if self.username.is_some() && self.tls() == Tls::None && !self.is_loopback() {
            "the mail password would cross the network in the clear; set mail.tls = \"starttls\""
        } else {
            return Ok(());
        };
        Err(problem.into())
    }

    fn default_from(&self) -> &str {
        self.default_from.as_deref().unwrap_or("webmaster@localhost")
    }

    fn host(&self) -> &str {
        self.host.as_deref().unwrap_or("localhost")
    }

    fn is_loopback(&self) -> bool {
        self.host() == "localhost" || self.host().parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }

    fn tls(&self) -> Tls {
        self.tls.unwrap_or(if self.is_loopback() { Tls::None } else { Tls::Starttls })
    }

    fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout_seconds.map_or(20, |seconds| seconds.get().into()))
    }

    fn smtp(&self) -> Result<SmtpTransport, String> {
        let (usual_port, tls) = match self.tls() {
            Tls::None => (25, client::Tls::None),
            Tls::Starttls => (587, client::Tls::Required(self.tls_parameters()?)),
            Tls::Implicit => (465, client::Tls::Wrapper(self.tls_parameters()?)),
        };
        // "Dangerous" is lettre's word for a builder whose TLS the caller sets.
        let mut builder = SmtpTransport::builder_dangerous(self.host())
            .port(self.port.unwrap_or(usual_port))
            .tls(tls)
            .timeout(Some(self.timeout()));
        if let (Some(username), Some(file)) = (&self.username, &self.password_file) {
            let text = read("mail.password_file", file)?;
            let password = text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
            builder = builder.credentials(Credentials::new(username.clone(), password.into()));
        }
        Ok(builder.build())
    }

    fn tls_parameters(&self) -> Result<TlsParameters, String> {
        let mut builder = TlsParameters::builder(self.host().into());
        if let Some(file) = &self.ca_file {
            let bundle = read("mail.ca_file", file)?;
            let bad =
                || format!("mail.ca_file {} is not a file of PEM certificates", file.display());
            let mut starts = bundle.match_indices("-----BEGIN CERTIFICATE-----").peekable();
            starts.peek().ok_or_else(bad)?;
            for (start, _) in starts {
                let certificate = Certificate::from_pem(&bundle.as_bytes()[start..]);
                builder = builder.add_root_certificate(certificate.map_err(|_| bad())?);
            }
        }
        builder.build().map_err(|why| format!("cannot set up TLS for mail: {why}"))
    }
}

fn read(key: &str, file: &Path) -> Result<Zeroizing<String>, String> {
    fs::read_to_string(file)
        .map(Zeroizing::new)
        .map_err(|why| format!("cannot read {key} {}: {why}", file.display()))
}

/// Runs sendmail. lettre can too, but would wait for ever for one that hangs.
fn pipe_to(program: &Path, message: &Message, timeout: Duration) -> Result<(), String> {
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

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    const PLAIN: Mail<'_> =
        Mail { to: "ada@example.org", from: None, subject: "Hi", text: "Hello", html: None };

    fn config(table: Value) -> MailConfig {
        serde_json::from_value(table).unwrap()
    }

    #[test]
    fn no_field_can_add_a_header_or_a_recipient() {
        let config = MailConfig::default();
        assert_eq!(PLAIN.check(&config), Ok(()));
        for bad in ["a@example.org\nBcc: b@example.org", "a@example.org\r", "a@example.org\0"] {
            for mail in [
                Mail { to: bad, ..PLAIN },
                Mail { from: Some(bad), ..PLAIN },
                Mail { subject: bad, ..PLAIN },
            ] {
                assert!(mail.check(&config).unwrap_err().contains("line break"));
            }
        }
        let two = Mail { to: "a@example.org, b@example.org", ..PLAIN };
        assert!(two.check(&config).unwrap_err().contains("not one address"));
    }

    #[test]
    fn tls_is_the_default_beyond_this_host() {
        assert_eq!(config(json!({"host": "::1"})).tls(), Tls::None);
        assert_eq!(config(json!({"host": "mail.example.org"})).tls(), Tls::Starttls);
    }

    #[test]
    fn contradictory_settings_are_named() {
        for (table, cause) in [
            (json!({"sendmail": "/bin/true", "port": 25}), "one or the other"),
            (json!({"sendmail": "sendmail"}), "absolute"),
            (json!({"username": "a"}), "both or neither"),
            (json!({"default_from": "nobody"}), "mail.default_from"),
            (
                json!({"host": "example.org", "tls": "none", "username": "a", "password_file": "/p"}),
                "in the clear",
            ),
        ] {
            assert!(config(table).check().unwrap_err().contains(cause), "{cause}");
        }
    }
}
