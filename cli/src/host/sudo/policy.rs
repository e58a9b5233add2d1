//! The lines that sudo reads, and as much of their grammar as says whom a rule is for.

use std::path::Path;

use crate::host::system::read;

const DEPTH_LIMIT: usize = 8;

/// Without its comment, and joined to the lines that continue it.
pub struct Line {
    pub file: String,
    text: String,
}

/// The lines of `file` and of all that it includes.
pub fn lines(file: &Path) -> Vec<Line> {
    let mut lines = Vec::new();
    gather(file, 0, &mut lines);
    lines
}

fn gather(file: &Path, depth: usize, lines: &mut Vec<Line>) {
    let Some(text) = read(file).ok().filter(|_| depth < DEPTH_LIMIT) else { return };
    for line in logical_lines(&text) {
        let (keyword, name) = line.split_once([' ', '\t']).unwrap_or_default();
        let named = file.with_file_name("").join(name.trim().trim_matches('"'));
        match keyword {
            "@include" | "#include" => gather(&named, depth + 1, lines),
            "@includedir" | "#includedir" => {
                let entries = named.read_dir().into_iter().flatten().flatten();
                let mut names: Vec<_> = entries.map(|entry| entry.file_name()).collect();
                names.sort();
                for name in names.iter().filter_map(|name| name.to_str()) {
                    if !name.contains('.') && !name.ends_with('~') {
                        gather(&named.join(name), depth + 1, lines);
                    }
                }
            }
            _ => lines.push(Line { file: file.display().to_string(), text: line }),
        }
    }
}

fn logical_lines(text: &str) -> Vec<String> {
    let lines: Vec<_> = text.lines().map(without_comment).collect();
    let joined = lines.join("\n").replace("\\\n", " ");
    joined.lines().map(str::trim).filter(|line| !line.is_empty()).map(String::from).collect()
}

/// A `#` also begins an ID, and the old spelling of an include.
fn without_comment(line: &str) -> &str {
    if matches!(line.split_whitespace().next(), Some("#include" | "#includedir")) {
        return line;
    }
    let is_id = |at: usize| line[at + 1..].starts_with(|c: char| c.is_ascii_digit());
    let comment = line.match_indices('#').find(|&(at, _)| !is_id(at));
    line[..comment.map_or(line.len(), |(at, _)| at)].trim_end()
}

impl Line {
    /// Whether this is a `Defaults` line, for anyone, with a setting such as `!pam_acct_mgmt`.
    pub fn sets(&self, setting: &str) -> bool {
        let tight = self.text.split('!').map(str::trim_start).collect::<Vec<_>>().join("!");
        tight.starts_with("Defaults") && tight.split([' ', '\t', ',']).any(|word| word == setting)
    }

    /// For a `Defaults` line that is for everyone or for some users: those, and the settings.
    pub fn defaults(&self) -> Option<(Vec<String>, Vec<String>)> {
        let rest = self.text.strip_prefix("Defaults")?.replace(", ", ",");
        let (scope, settings) = rest.split_once([' ', '\t'])?;
        let users = if scope.is_empty() { "" } else { scope.strip_prefix(':')? };
        let list = |text: &str| text.split_terminator(',').map(|word| word.trim().into()).collect();
        Some((list(users), list(settings)))
    }

    /// The users, `%groups` and aliases to whom this line gives something.
    pub fn grantees(&self) -> Vec<String> {
        self.users().into_iter().filter(|name| !name.starts_with('!')).collect()
    }

    /// Whether its list of commands is `ALL`, and nothing else.
    pub fn gives_every_command(&self) -> bool {
        self.text.rsplit(['=', ')', ':']).next().is_some_and(|commands| commands.trim() == "ALL")
    }

    /// Whether it has a tag such as `NOPASSWD:`, or forbids something with `!`.
    pub fn has_tag_or_exception(&self) -> bool {
        let rule = self.text.split_once('=').map_or("", |(_, rule)| rule);
        rule.rsplit(')').next().is_some_and(|commands| commands.contains(':')) || rule.contains('!')
    }

    /// Those whom it leaves out with a `!`.
    pub fn exclusions(&self) -> Vec<String> {
        self.users().iter().filter_map(|name| Some(name.strip_prefix('!')?.into())).collect()
    }

    fn users(&self) -> Vec<String> {
        let tokens = tokens(&self.text);
        let names: Vec<_> = match tokens.first().map(String::as_str) {
            Some("User_Alias") => {
                let pairs = tokens.windows(2);
                pairs.filter(|pair| pair[0] == "=" || pair[0] == ",").map(|pair| &pair[1]).collect()
            }
            Some("Runas_Alias" | "Host_Alias" | "Cmnd_Alias" | "Cmd_Alias") | None => Vec::new(),
            Some(first) if first.starts_with("Defaults") => Vec::new(),
            Some(_) => {
                let commas = tokens.iter().skip(1).step_by(2).take_while(|token| *token == ",");
                tokens.iter().step_by(2).take(commas.count() + 1).collect()
            }
        };
        names.into_iter().cloned().collect()
    }
}

/// Words without their quotes and backslashes, and each `,` and `=`. A `!` stays on its word.
fn tokens(text: &str) -> Vec<String> {
    let (mut tokens, mut word, mut quoted) = (Vec::new(), String::new(), false);
    let mut characters = text.chars().chain([' ']);
    while let Some(character) = characters.next() {
        match character {
            '\\' => word.extend(characters.next()),
            '"' => quoted = !quoted,
            ' ' | '\t' if word == "!" => {}
            ' ' | '\t' | ',' | '=' if !quoted => {
                tokens.extend([std::mem::take(&mut word), character.to_string().trim().into()]);
            }
            _ => word.push(character),
        }
    }
    tokens.retain(|token| !token.is_empty());
    tokens
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Vec<Line> {
        logical_lines(text).into_iter().map(|text| Line { file: String::new(), text }).collect()
    }

    #[test]
    fn only_those_who_get_something_are_grantees() {
        let cases: [(&str, &[&str]); 7] = [
            ("ada ALL=(bob, eve) /bin/ls, /bin/id # carl ALL=ALL", &["ada"]),
            ("ada , %ops,\\\n #1000 web1, web2 = ALL", &["ada", "%ops", "#1000"]),
            ("ALL, ! ada, !%ops ALL=ALL", &["ALL"]),
            (r#""%Domain Users", %a\ b ALL=ALL"#, &["%Domain Users", "%a b"]),
            ("User_Alias A = ada, !bob : B = %ops", &["ada", "%ops"]),
            ("Runas_Alias A = ada\nDefaults:ada !lecture", &[]),
            ("# the end \\\nada ALL=ALL", &["ada"]),
        ];
        for (text, expected) in cases {
            let found: Vec<_> = parse(text).iter().flat_map(Line::grantees).collect();
            assert_eq!(found, expected, "{text}");
        }
    }

    #[test]
    fn a_setting_is_found_in_each_spelling() {
        for (text, expected) in [
            ("Defaults !pam_acct_mgmt", true),
            ("Defaults:%ops env_reset,\\\n ! pam_acct_mgmt", true),
            ("Defaults pam_acct_mgmt # not !pam_acct_mgmt", false),
            ("ada ALL = /bin/echo !pam_acct_mgmt", false),
        ] {
            assert_eq!(parse(text)[0].sets("!pam_acct_mgmt"), expected, "{text}");
        }
    }
}
