//! Whether the host's sudoers treats djauth's sudo group as the package does. Only then does a line
//! by uid give exactly what the group gives.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use djauth_core::ids::SUDO_GID;
use djauth_core::names::unix_name::SUDO_GROUP;
use djauth_shared::paths::{SUDO_APPROVALS, SUDO_GROUP_RULE, SUDO_RULES};

/// As in `packaging/sudoers`.
pub const RIGHT: &str = "ALL=(ALL:ALL) ALL";
const OWN_FILE: &str = "0-djauth";

pub fn rule() -> String {
    format!("%{SUDO_GROUP} {RIGHT}")
}

/// Why a line by uid might give more than the group does.
pub fn doubt(etc: &Path) -> Option<String> {
    let mut lines = match notable_lines(etc) {
        Ok(lines) => lines,
        Err(error) => return Some(error.to_string()),
    };
    let shipped = (etc.join("sudoers.d").join(OWN_FILE), rule());
    let Some(position) = lines.iter().position(|line| *line == shipped) else {
        return Some(format!("{} lacks the line that it came with", shipped.0.display()));
    };
    lines.remove(position);
    lines.first().map(|(file, line)| format!("{} has the line {line:?}", file.display()))
}

/// Those that name the group or include a file that is not read here, and all of the group's file.
fn notable_lines(etc: &Path) -> io::Result<Vec<(PathBuf, String)>> {
    let mut files = vec![etc.join("sudoers"), etc.join("sudoers-rs")];
    for entry in fs::read_dir(etc.join("sudoers.d"))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.contains('.') || name.ends_with('~') {
            continue;
        }
        // Such a file overrules the group's line, and the lines by uid would overrule it.
        let path = format!("/etc/sudoers.d/{name}");
        if path.as_str() > SUDO_GROUP_RULE && path.as_str() < SUDO_RULES && path != SUDO_APPROVALS {
            return Err(io::Error::other(format!("{path:?} sorts between djauth's files")));
        }
        files.push(entry.path());
    }
    let mut found = Vec::new();
    for file in files {
        let bytes = match fs::read(&file) {
            Err(error) if error.kind() == ErrorKind::NotFound => continue,
            bytes => bytes?,
        };
        let is_notable = |line: &String| {
            includes_another_place(line)
                || (is_rule(line) && (file.ends_with(OWN_FILE) || names_the_group(line)))
        };
        let text = String::from_utf8_lossy(&bytes);
        let lines = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
        found.extend(lines.filter(is_notable).map(|line| (file.clone(), line)));
    }
    Ok(found)
}

fn includes_another_place(line: &str) -> bool {
    (line.starts_with("@include") || line.starts_with("#include"))
        && line[1..].trim_end_matches('/') != "includedir /etc/sudoers.d"
}

/// A `#` also begins a uid.
fn is_rule(line: &str) -> bool {
    let is_uid = |rest: &str| rest.starts_with(|first: char| first.is_ascii_digit());
    !line.is_empty() && line.strip_prefix('#').is_none_or(is_uid)
}

/// sudo ignores the case of a group's name.
fn names_the_group(line: &str) -> bool {
    line.to_ascii_lowercase().contains(SUDO_GROUP) || line.contains(&SUDO_GID.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_other_word_about_the_group_is_a_doubt() {
        for (file, text, is_plain) in [
            ("sudoers.d/own", "ada ALL=(ALL) ALL\n# %djauth-sudo ALL=!ALL\n", true),
            ("sudoers.d/own.dpkg-old", "%djauth-sudo ALL=!ALL\n", true),
            ("sudoers", "#includedir\t/etc/sudoers.d/\r\n", true),
            ("sudoers.d/0-djauth-approvals", "", true),
            ("sudoers.d/0-djauth-local", "kim ALL=(ALL) !/bin/su\n", false),
            ("sudoers.d/0-djauth", "", false),
            ("sudoers.d/0-djauth", "%djauth-sudo  ALL=(ALL:ALL) ALL\n\n# Ours\n", true),
            ("sudoers.d/0-djauth", "%djauth-sudo ALL=(ALL:ALL) ALL\nkim ALL=!/bin/su\n", false),
            ("sudoers.d/0-djauth", "%djauth-sudo ALL=(ALL:ALL) /usr/bin/apt\n", false),
            ("sudoers.d/own", "%djauth-sudo ALL=(ALL:ALL) ALL\n", false),
            ("sudoers.d/own", "%Djauth-Sudo ALL=!/bin/su\n", false),
            ("sudoers.d/own", "#1000, %#1999999999 ALL=!/bin/su\n", false),
            ("sudoers-rs", "User_Alias ADMINS = ada, \\\n  %djauth-sudo\n", false),
            ("sudoers", "Defaults:%djauth-sudo log_output\n", false),
            ("sudoers", "@include /etc/sudoers.local\n", false),
            ("sudoers.d/own", "#includedir /opt/sudoers.d\n", false),
        ] {
            let etc = tempfile::tempdir().unwrap();
            let write = |name: &str, text: &str| fs::write(etc.path().join(name), text).unwrap();
            fs::create_dir(etc.path().join("sudoers.d")).unwrap();
            write("sudoers", "root ALL=(ALL:ALL) ALL\n@includedir /etc/sudoers.d\n");
            write("sudoers.d/0-djauth", include_str!("../../packaging/sudoers"));
            write(file, text);
            assert_eq!(doubt(etc.path()).is_none(), is_plain, "{file}: {text}");
        }
    }
}
