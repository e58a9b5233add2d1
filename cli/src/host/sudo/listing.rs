//! The output of `sudo --list`, in the form that sudo and sudo-rs share.

/// One command of a rule.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// What stands between the parentheses.
    runas: String,
    pub command: String,
    pub needs_password: bool,
    is_negated: bool,
}

#[derive(Debug, Default)]
pub struct Listing {
    /// The `Defaults` that apply, in order.
    pub defaults: Vec<String>,
    /// What the user may run. Whatever a later rule overrules is left out.
    pub entries: Vec<Entry>,
}

impl Entry {
    fn runs_as(&self, name: &str) -> bool {
        let users = self.runas.split(':').next().unwrap_or_default();
        let names_it = |user: &&str| {
            let user = user.trim_start_matches('!');
            user == "ALL" || user == name || (name == "root" && matches!(user, "#0" | "%root"))
        };
        users.split(',').map(str::trim).rfind(names_it).is_some_and(|user| !user.starts_with('!'))
    }

    pub fn is_full_root(&self) -> bool {
        self.command == "ALL" && self.runs_as("root")
    }

    /// Where two rules match, the later one counts.
    fn overrules(&self, earlier: &Self) -> bool {
        let users = earlier.runas.split(':').next().unwrap_or_default();
        let mut users = users.split(',').map(str::trim).filter(|user| !user.starts_with('!'));
        (self.command == "ALL" || self.command == earlier.command)
            && (self.runas == earlier.runas || users.all(|user| self.runs_as(user)))
    }
}

impl std::fmt::Display for Entry {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let tag = if self.needs_password { "" } else { "NOPASSWD: " };
        write!(f, "({}) {tag}{}", self.runas, self.command)
    }
}

fn split_list(text: &str) -> impl Iterator<Item = &str> {
    let mut previous = ' ';
    let is_separator =
        move |character| std::mem::replace(&mut previous, character) != '\\' && character == ',';
    text.split(is_separator).map(str::trim)
}

impl Listing {
    /// `defaults` stand in if the listing shows none. `now` is as sudoers writes a time in UTC.
    pub fn parse(text: &str, defaults: Vec<String>, now: &str) -> Self {
        let mut listing = Self { defaults, entries: Vec::new() };
        let mut heading = "";
        for line in text.replace("\n        ", " ").lines() {
            if !line.starts_with([' ', '\t']) {
                let headings = ["Matching Defaults", "may run the following"];
                heading = headings.into_iter().find(|words| line.contains(words)).unwrap_or("");
            } else if heading == "Matching Defaults" {
                listing.defaults = split_list(line).map(String::from).collect();
            } else if !heading.is_empty() {
                listing.add_rule(line.trim(), now);
            }
        }
        listing
    }

    fn add_rule(&mut self, rule: &str, now: &str) {
        let Some((runas, commands)) = rule.strip_prefix('(').and_then(|rest| rest.split_once(')'))
        else {
            return;
        };
        // Tags and options hold for the rest of the line.
        let mut needs_password = self.flag("authenticate") != Some(false);
        let mut has_begun = true;
        let mut has_ended = false;
        for mut command in split_list(commands) {
            while let Some((word, rest)) = command.split_once(' ')
                && let Some((name, value)) = word.split_once([':', '='])
                && name.chars().all(|c| c.is_ascii_uppercase() || c == '_')
            {
                match name {
                    "PASSWD" | "NOPASSWD" => needs_password = name == "PASSWD",
                    "NOTBEFORE" => has_begun = value <= now,
                    "NOTAFTER" => has_ended = value < now,
                    _ => {}
                }
                command = rest.trim_start();
            }
            if !has_begun || has_ended {
                continue;
            }
            let entry = Entry {
                runas: runas.into(),
                command: command.trim_start_matches('!').into(),
                needs_password,
                is_negated: command.starts_with('!'),
            };
            self.entries.retain(|earlier| !entry.overrules(earlier));
            // What is left of an earlier rule after this no longer covers root.
            if entry.is_full_root() {
                self.entries.retain(|earlier| !earlier.is_full_root());
            }
            if !entry.is_negated {
                self.entries.push(entry);
            }
        }
    }

    pub fn flag(&self, name: &str) -> Option<bool> {
        let last = self.defaults.iter().rfind(|word| word.trim_start_matches('!') == name)?;
        Some(!last.starts_with('!'))
    }

    pub fn value(&self, name: &str) -> Option<&str> {
        self.defaults.iter().rev().find_map(|word| word.strip_prefix(name)?.strip_prefix('='))
    }

    /// Whose password sudo asks for to run a command as root, if it is not the user's own.
    pub fn password_owner(&self) -> Option<&str> {
        let is_on = |name| self.flag(name) == Some(true);
        if is_on("runaspw") && !is_on("rootpw") {
            Some(self.value("runas_default").unwrap_or("root"))
        } else {
            (is_on("rootpw") || is_on("targetpw")).then_some("root")
        }
    }

    pub fn gives_full_root(&self) -> bool {
        self.entries.iter().any(Entry::is_full_root)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_rule_that_matches_counts() {
        for (rules, expected) in [
            ("(ALL) NOPASSWD: ALL|(ALL : ALL) ALL", "(ALL : ALL) ALL"),
            ("(ALL : ALL) ALL|(root) !ALL", ""),
            (
                "(ALL) ALL|(root) NOPASSWD: /a, /b\\,c, PASSWD: /a",
                "(ALL) ALL|(root) NOPASSWD: /b\\,c|(root) /a",
            ),
            ("(root) NOTAFTER=20200101000000Z ALL|(web) CWD=* SETENV: /a X=1 y", "(web) /a X=1 y"),
        ] {
            let text = format!("User a may run the following commands on b:\n|{rules}");
            let listing = Listing::parse(
                &text.replace('|', "\n    ").replace("\n\n", "\n"),
                Vec::new(),
                "2026",
            );
            let found: Vec<_> = listing.entries.iter().map(Entry::to_string).collect();
            assert_eq!(found.join("|"), expected);
        }
    }
}
