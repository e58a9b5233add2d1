//! sudo's command line, for the page on which it is approved and for the site's audit trail.

/// In characters. Together they keep the line within what a signal holds of plain text.
const MAX_WORD: usize = 120;
const MAX_LINE: usize = 500;
/// The site's page warns when it sees this.
const CUT: &str = "[…]";

pub fn of_sudo() -> Option<String> {
    Some(describe(&String::from_utf8_lossy(&std::fs::read("/proc/self/cmdline").ok()?)))
}

/// A word that could pass for several is quoted.
fn describe(cmdline: &str) -> String {
    let mut words = cmdline.split_terminator('\0');
    // The caller chooses the first word. sudo and sudo-rs differ on which others mean sudoedit.
    let program = match words.next().and_then(|path| path.rsplit('/').next()) {
        Some("sudo" | "sudo-rs") => "sudo",
        Some("sudoedit") => "sudoedit",
        _ => "sudo-or-sudoedit",
    };
    let max_word = if cmdline.chars().count() > MAX_LINE { MAX_WORD } else { MAX_LINE };
    let is_plain = |word: &str| {
        !word.is_empty() && !word.contains(|c: char| c.is_whitespace() || "\"'\\".contains(c))
    };
    let words = words.map(|word| both_ends(word, max_word));
    let words = words.map(|word| if is_plain(&word) { word } else { format!("{word:?}") });
    both_ends(&[program.into()].into_iter().chain(words).collect::<Vec<_>>().join(" "), MAX_LINE)
}

/// So that padding in front does not push the command out of sight.
fn both_ends(text: &str, limit: usize) -> String {
    let count = text.chars().count();
    if count <= limit {
        return text.into();
    }
    let (head, tail) = (text.chars().take(limit / 2), text.chars().skip(count - limit / 2));
    head.chain(CUT.chars()).chain(tail).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_stay_apart_and_padding_hides_no_command() {
        assert_eq!(describe("sudo\0sh\0-c\0a b\0\0"), r#"sudo sh -c "a b" """#);
        assert_eq!(describe("/usr/bin/sudoedit\0/etc/shadow\0"), "sudoedit /etc/shadow");
        assert_eq!(describe("xedit\0/tmp/notes\0"), "sudo-or-sudoedit /tmp/notes");
        assert!(!describe(&format!("sudo\0{}\0", "x".repeat(400))).contains(CUT));
        for padding in [format!("-p\0{}\0", "0".repeat(5000)), "-H\0".repeat(5000)] {
            let shown = describe(&format!("sudo\0{padding}/bin/sh\0"));
            assert!(shown.ends_with(" /bin/sh") && shown.contains(CUT) && shown.len() < 600);
        }
    }
}
