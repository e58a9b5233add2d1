//! `email_user`: one message, handed to an SMTP server or to sendmail.

mod config;
mod headers;
mod sendmail;

pub use config::MailConfig;
use headers::{mailbox, one_line};
use lettre::message::{MultiPart, SinglePart};
use lettre::{Message, Transport};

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
        Some(program) => sendmail::pipe_to(program, &message, config.timeout())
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

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: Mail<'_> =
        Mail { to: "ada@example.org", from: None, subject: "Hi", text: "Hello", html: None };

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
}
