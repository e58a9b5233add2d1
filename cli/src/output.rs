//! Results go to standard output, as text or JSON. Everything else goes to standard error.

use std::cell::Cell;
use std::io::{self, Write};

use djauth_shared::text::printable;
use serde::Serialize;

use crate::failure::{Answer, Failure, Outcome};

#[derive(Clone)]
pub struct Output {
    pub is_json: bool,
    closed: Cell<bool>,
}

impl Output {
    pub fn new(is_json: bool) -> Self {
        Self { is_json, closed: Cell::new(false) }
    }

    /// Writes `text` as it is: other people's text in it must already be [`printable`].
    ///
    /// A closed pipe is no error, so that a "no" keeps its exit status whoever reads it. A command
    /// that prints without end asks [`Self::is_closed`].
    pub fn write(&self, text: &str) -> Result<(), Failure> {
        let mut stdout = io::stdout().lock();
        match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => self.closed.set(true),
            written => written.map_err(|error| Failure::cannot("write the output", error))?,
        }
        Ok(())
    }

    pub fn is_closed(&self) -> bool {
        self.closed.get()
    }

    /// Writes `value` as one line of JSON.
    pub fn json(&self, value: &impl Serialize) -> Result<(), Failure> {
        self.write(&(to_json(value)? + "\n"))
    }

    /// Writes `value` as JSON, or as the text that `render` makes of it.
    pub fn show<T: Serialize>(
        &self,
        value: &T,
        render: impl FnOnce(&T) -> String,
    ) -> Result<(), Failure> {
        if self.is_json { self.json(value) } else { self.write(&render(value)) }
    }

    /// Reports a change: one sentence or the reply, and then the daemon's warnings.
    pub fn done(&self, reply: &impl Serialize, sentence: &str, warnings: &[String]) -> Outcome {
        self.show(reply, |_| line(sentence))?;
        self.warn(warnings);
        Ok(Answer::Yes)
    }

    /// Answers a question, in print and in the exit status.
    pub fn answer(&self, reply: &impl Serialize, yes: bool) -> Outcome {
        self.show(reply, |_| line(if yes { "yes" } else { "no" }))?;
        Ok(yes.into())
    }

    pub fn warn(&self, warnings: &[String]) {
        for warning in warnings {
            note(&format!("warning: {warning}"));
        }
    }

    pub fn failure(&self, failure: &Failure) {
        note(&format!("djauthctl: {}", failure.message));
        if self.is_json {
            let _ = self.json(failure);
        }
    }
}

/// JSON that is safe on a terminal: what `printable` escapes can only stand inside a string,
/// where its escape is JSON's own.
pub fn to_json(value: &impl Serialize) -> Result<String, Failure> {
    let json = serde_json::to_string(value);
    Ok(printable(&json.map_err(|error| Failure::cannot("write JSON", error))?))
}

/// Tells the person at the terminal. Lines after the first are indented, so that a name with a
/// line break in it cannot pose as a message of its own.
pub fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{}", indented(text, "  "));
}

/// Printable text whose later lines begin with `indent`.
pub fn indented(text: &str, indent: &str) -> String {
    text.trim_end().split('\n').map(printable).collect::<Vec<_>>().join(&format!("\n{indent}"))
}

pub fn line(text: &str) -> String {
    printable(text) + "\n"
}

pub fn lines(items: &[String]) -> String {
    items.iter().map(|item| line(item)).collect()
}

pub fn yes_no(value: bool) -> &'static str {
    if value { "yes" } else { "no" }
}

/// "1 key", "2 keys".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The sentence for a change that may have been made before.
pub fn unless_unchanged(changed: Option<bool>, done: &str) -> String {
    if changed == Some(false) { "Nothing changed: it was so already.".into() } else { done.into() }
}
