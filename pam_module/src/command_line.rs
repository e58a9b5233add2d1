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
    // The caller chooses the first word, and sudo goes only by its end.
    let program =
        if words.next().is_some_and(|it| it.ends_with("edit")) { "sudoedit" } else { "sudo" };
    let is_plain = |word: &str| {
        !word.is_empty() && !word.contains(|c: char| c.is_whitespace() || "\"'\\".contains(c))
    };
    let words = words.map(|word| both_ends(word, MAX_WORD));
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
        assert_eq!(describe("x\0sh\0-c\0a b\0\0"), r#"sudo sh -c "a b" """#);
        assert_eq!(describe("/usr/bin/sudoedit\0/etc/shadow\0"), "sudoedit /etc/shadow");
        for padding in [format!("-p\0{}\0", "0".repeat(5000)), "-H\0".repeat(5000)] {
            let shown = describe(&format!("sudo\0{padding}/bin/sh\0"));
            assert!(shown.ends_with(" /bin/sh") && shown.contains(CUT) && shown.len() < 600);
        }
    }
}
