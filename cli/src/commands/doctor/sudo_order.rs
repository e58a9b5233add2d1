//! Where djauth's rules for its administrators overrule what the host's own sudoers rules say.

use std::path::Path;

use nix::unistd::Group;

use super::finding::{Check, Finding};
use super::system::program;
use crate::host::sudo::SUDOERS;
use crate::host::sudo::policy::{self, Line};

const POLKIT_RULE: &str = "/etc/polkit-1/rules.d/49-djauth.rules";

pub fn check() -> Vec<Finding> {
    let mut check = Check::new("sudoers");
    let lines = policy::lines(Path::new(SUDOERS));
    let is_ours = |line: &Line| line.grantees().iter().any(|name| name == "%djauth-sudo");
    match lines.iter().rposition(|line| is_ours(line) && line.gives_every_command()) {
        Some(ours) => overruled(&mut check, &lines[..ours], &lines[ours].file),
        None if lines.iter().any(is_ours) => polkit_gives_more(&mut check),
        // A missing rule has a finding of its own.
        None => {}
    }
    check.faults()
}

/// sudo obeys the last rule that matches, and /etc/sudoers includes its directory at the end.
fn overruled(check: &mut Check, earlier: &[Line], our_file: &str) {
    let holders = members("djauth-sudo");
    for line in earlier.iter().filter(|line| line.file != our_file && line.has_tag_or_exception()) {
        let named: Vec<_> = (line.grantees().into_iter())
            .flat_map(|name| name.strip_prefix('%').map_or_else(|| vec![name.clone()], members))
            .collect();
        let is_named = |holder: &&String| named.iter().any(|name| name == *holder || name == "ALL");
        if let Some(holder) = holders.iter().find(is_named) {
            check.warning(
                format!(
                    "a rule in {} has no effect on {holder}, who holds djauth.sudo, because sudo \
                     reads {our_file} after it",
                    line.file
                ),
                "move that rule to a later file, with: visudo --file /etc/sudoers.d/local",
            );
        }
    }
}

fn members(group: &str) -> Vec<String> {
    Group::from_name(group).ok().flatten().map(|group| group.mem).unwrap_or_default()
}

fn polkit_gives_more(check: &mut Check) {
    if Path::new(POLKIT_RULE).exists() && program("pkcheck").is_some() {
        check.warning(
            "sudoers restricts the holders of djauth.sudo, but polkit lets them do anything as root",
            format!("mv {POLKIT_RULE} {POLKIT_RULE}.off"),
        );
    }
}
