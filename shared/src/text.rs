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

/// The two largest units of what is left of a grant, as in `1h59m left`.
pub fn time_left(left: std::time::Duration) -> String {
    let seconds = left.as_secs();
    let units = [(seconds / 86_400, 'd'), (seconds / 3600 % 24, 'h'), (seconds / 60 % 60, 'm')];
    let larger = units.into_iter().skip_while(|(count, _)| *count == 0);
    let shown = larger.chain([(seconds % 60, 's')]).take(2);
    shown.map(|(count, unit)| format!("{count}{unit}")).collect::<String>() + " left"
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_time_left_has_two_units() {
        for (seconds, text) in [(0, "0s"), (61, "1m1s"), (7199, "1h59m"), (86_459, "1d0h")] {
            let left = super::time_left(std::time::Duration::from_secs(seconds));
            assert_eq!(left, format!("{text} left"));
        }
    }

    #[test]
    fn line_ends_escapes_and_overrides_become_visible() {
        assert_eq!(
            super::printable("zoë\n\x1b[2J\u{202e}\u{85}"),
            r"zoë\u000a\u001b[2J\u202e\u0085"
        );
    }
}
