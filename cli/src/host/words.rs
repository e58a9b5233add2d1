//! Words of command lines: splitting them as sshd does, and quoting them for a fix.

/// How many names a message gives in full.
pub const MAX_NAMED: usize = 10;

/// `text` as one word for the shell that a fix is pasted into.
pub fn quote(text: &str) -> String {
    if !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "_-.@+:/".contains(c)) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// Splits at white space outside quotes, and takes the quotes off.
pub fn split(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut word: Option<String> = None;
    let mut open_quote = None;
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        match (character, open_quote) {
            ('\\', _) => {
                let is_escaped =
                    |&next: &char| "'\"\\".contains(next) || (next == ' ' && open_quote.is_none());
                word.get_or_insert_default().push(characters.next_if(is_escaped).unwrap_or('\\'));
            }
            (' ' | '\t', None) => words.extend(word.take()),
            ('"' | '\'', None) => {
                open_quote = Some(character);
                word.get_or_insert_default();
            }
            _ if open_quote == Some(character) => open_quote = None,
            _ => word.get_or_insert_default().push(character),
        }
    }
    words.extend(word);
    words
}

/// A few of many names, for a message.
pub fn some_of<T: AsRef<str>>(names: &[T]) -> String {
    let shown: Vec<_> = names.iter().take(MAX_NAMED).map(AsRef::as_ref).collect();
    match names.len().saturating_sub(MAX_NAMED) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_hold_a_word_together() {
        assert_eq!(split(r#"a  "b c" 'd "e"\n' f\ g """#), ["a", "b c", r#"d "e"\n"#, "f g", ""]);
        assert_eq!(quote("a'; $(id)"), r"'a'\''; $(id)'");
    }
}
