//! Whether sudo reads the rule for `djauth.sudo`, and asks PAM before it obeys.

use std::path::Path;

use super::finding::{Check, Finding};
use super::system::{ask, program, read, without_comment};

const SUDOERS: &str = "/etc/sudoers";
const OURS: &str = "/etc/sudoers.d/djauth";
const RULE: &str = "%djauth-sudo ALL=(ALL:ALL) ALL";
const DEPTH_LIMIT: usize = 8;

pub fn check() -> Vec<Finding> {
    let mut check = Check::new("sudoers");
    if program("sudo").is_none() {
        return check.or_ok("sudo is not installed");
    }
    // With a file named, visudo leaves owners and modes to the check that knows their fix.
    if let Err(why) = ask("visudo", &["--check", "--file", SUDOERS]) {
        check.error(format!("visudo finds fault: {why}"), "correct that with: visudo --file FILE");
    }
    let mut lines = Vec::new();
    gather(Path::new(SUDOERS), 0, &mut lines);
    if !lines.iter().any(|(_, line)| names_our_group(line)) {
        let detail = "no rule names %djauth-sudo, so the permission djauth.sudo gives nothing";
        if read(OURS).is_ok_and(|text| text.lines().map(without_comment).any(names_our_group)) {
            check.error(detail, format!("echo '@includedir /etc/sudoers.d' >>{SUDOERS}"));
        } else {
            check.error(detail, format!("echo '{RULE}' >>{OURS} && chmod 440 {OURS}"));
        }
    }
    for (file, _) in lines.iter().filter(|(_, line)| line.contains("!pam_acct_mgmt")) {
        check.error(
            "sudo skips PAM's account check, so a shell that is open keeps sudo after it is revoked",
            format!("take !pam_acct_mgmt out with: visudo --file {file}"),
        );
    }
    check.or_ok("the holders of djauth.sudo get sudo")
}

fn names_our_group(line: &str) -> bool {
    !line.starts_with("Defaults")
        && line.split([' ', '\t', ',', '=']).any(|word| word == "%djauth-sudo")
}

/// Each line that sudo reads, with the name of its file.
fn gather(file: &Path, depth: usize, lines: &mut Vec<(String, String)>) {
    let Some(text) = read(file).ok().filter(|_| depth < DEPTH_LIMIT) else { return };
    for line in text.lines() {
        let (keyword, name) = line.trim().split_once([' ', '\t']).unwrap_or_default();
        let named = file.with_file_name("").join(name.trim().trim_matches('"'));
        match keyword {
            "@include" | "#include" => gather(&named, depth + 1, lines),
            "@includedir" | "#includedir" => {
                for entry in named.read_dir().into_iter().flatten().flatten() {
                    let name = entry.file_name().to_string_lossy().into_owned();
                    if !name.contains('.') && !name.ends_with('~') {
                        gather(&entry.path(), depth + 1, lines);
                    }
                }
            }
            _ => lines.push((file.display().to_string(), without_comment(line).into())),
        }
    }
}
