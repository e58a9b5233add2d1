//! Keeps other people's text from acting on a log or a terminal.

use std::fmt::Write;

/// Whether a character can end a line, move a cursor, or reorder or hide what is around it.
pub fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// `text` with each unprintable character written as `\uXXXX`.
pub fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unprintable(c) {
            let _ = write!(out, "\\u{:04x}", u32::from(c));
        } else {
            out.push(c);
        }
    }
    out
}

#[cfg(test)]
mod tests {
    #[test]
    fn line_ends_escapes_and_overrides_become_visible() {
        assert_eq!(
            super::printable("zoë\n\x1b[2J\u{202e}\u{85}"),
            r"zoë\u000a\u001b[2J\u202e\u0085"
        );
    }
}
