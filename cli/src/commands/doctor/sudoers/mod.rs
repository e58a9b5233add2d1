//! Whether sudo reads the rule for `djauth.sudo`, asks PAM before it obeys, and has no rule that
//! someone can come by without being granted it.

use std::collections::BTreeSet;
use std::path::Path;

use djauth_helper::sudo_group;
use djauth_shared::paths;
use djauth_shared::snapshot::Snapshot;
use nix::unistd::{Group, User};

use super::finding::{Check, Finding};
use super::system::{ask, program};
use crate::host::sudo::SUDOERS;
use crate::host::sudo::policy::{self, Line};

const OURS: &str = paths::SUDO_GROUP_RULE;

/// Stock rules have these on hosts without such an account. djauthd gives them to nobody.
const RESERVED: [&str; 5] = ["admin", "djauth-sudo", "root", "sudo", "wheel"];

pub fn check(is_joined: bool) -> Vec<Finding> {
    let mut check = Check::new("sudoers");
    if program("sudo").is_none() {
        return check.or_ok("sudo is not installed");
    }
    // With a file named, visudo leaves owners and modes to the check that knows their fix.
    if let Err(why) = ask("visudo", &["--check", "--file", SUDOERS]) {
        check.error(format!("visudo finds fault: {why}"), "correct that with: visudo --file FILE");
    }
    let lines = policy::lines(Path::new(SUDOERS));
    if !has_our_rule(&lines) {
        let detail = "no rule names %djauth-sudo, so the permission djauth.sudo gives nothing";
        if has_our_rule(&policy::lines(Path::new(OURS))) {
            check.error(detail, include_ours());
        } else {
            check.error(
                detail,
                format!("echo '{}' >>{OURS} && chmod 440 {OURS}", sudo_group::rule()),
            );
        }
    }
    for line in lines.iter().filter(|line| line.sets("!pam_acct_mgmt")) {
        check.error(
            "sudo skips PAM's account check, so a shell that is open keeps sudo after it is revoked",
            format!("take !pam_acct_mgmt out with: visudo --file {}", line.file),
        );
    }
    if Path::new(paths::SUDO_RULES).exists()
        && lines.iter().all(|line| line.file != paths::SUDO_RULES)
    {
        check.error(
            format!("sudo does not read {}, so djauth's sudo rules give nothing", paths::SUDO_RULES),
            "move the files that sudo should not read out of /etc/sudoers.d, then add \"@includedir /etc/sudoers.d\" with: visudo",
        );
    }
    grantees(&mut check, &lines);
    let fine = "the holders of djauth.sudo get sudo";
    match is_joined.then(|| sudo_group::doubt(Path::new("/etc"))).flatten() {
        Some(why) => check.or_ok(format!("{fine}, but only from their next login, because {why}")),
        None => check.or_ok(fine),
    }
}

/// Whether sudo may give PAM the name of the target or of root, and not that of who runs it.
pub fn asks_for_another_password() -> bool {
    let lines = policy::lines(Path::new(SUDOERS));
    lines.iter().any(|line| ["rootpw", "runaspw", "targetpw"].iter().any(|flag| line.sets(flag)))
}

/// Reading the whole directory would also bring any other rule in it to life.
fn include_ours() -> String {
    let files = Path::new("/etc/sudoers.d").read_dir().into_iter().flatten().flatten();
    let mut others = files.map(|file| file.path()).filter(|file| {
        ![OURS, paths::SUDO_RULES, paths::SUDO_APPROVALS].iter().any(|ours| file == Path::new(ours))
    });
    if others.all(|file| policy::lines(&file).is_empty()) {
        format!("echo '@includedir /etc/sudoers.d' >>{SUDOERS}")
    } else {
        format!("sed -i '1i @include {OURS}' {SUDOERS}")
    }
}

fn has_our_rule(lines: &[Line]) -> bool {
    lines.iter().flat_map(Line::grantees).any(|name| name == "%djauth-sudo")
}

fn grantees(check: &mut Check, lines: &[Line]) {
    // Without a snapshot none of our names resolves, and that has a finding of its own.
    let Ok(snapshot) = Snapshot::open(Path::new(paths::SNAPSHOT)) else { return };
    let theirs = lines
        .iter()
        .filter(|line| line.file != paths::SUDO_RULES && line.file != paths::SUDO_APPROVALS);
    let named = theirs.flat_map(|line| line.grantees().into_iter().map(|n| (&line.file, n)));
    for (file, grantee) in named.collect::<BTreeSet<_>>() {
        let visudo = format!("with: visudo --file {file}");
        match classify(&grantee, &snapshot) {
            Grantee::Other => {}
            Grantee::OurUser => check.warning(
                format!(
                    "{file} has a rule for {grantee}, a djauth user. djauth does not see it, so \
                     staff who may change that user can take it"
                ),
                format!("put the user in a djauth group, and name that %group instead, {visudo}"),
            ),
            Grantee::Missing => check.warning(
                format!(
                    "{file} has a rule for {grantee}, which does not exist. It goes to whoever \
                     first gets that name, also from an import or a Django site"
                ),
                format!("take it out {visudo}"),
            ),
        }
    }
}

enum Grantee {
    Other,
    OurUser,
    Missing,
}

fn classify(grantee: &str, snapshot: &Snapshot) -> Grantee {
    let group = grantee.strip_prefix('%');
    let name = group.unwrap_or(grantee);
    // A user's private group has their name and ID, so a rule for it is a rule for them.
    if let Some(id) = name.strip_prefix('#') {
        let is_ours = id.parse().is_ok_and(|id| snapshot.user_by_uid(id).is_some());
        return if is_ours { Grantee::OurUser } else { Grantee::Other };
    }
    let is_alias = grantee.starts_with(|c: char| c.is_ascii_uppercase())
        && grantee.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_');
    let is_netgroup_or_plugin = name.starts_with(['+', ':']);
    if is_alias || is_netgroup_or_plugin || RESERVED.contains(&name) {
        return Grantee::Other;
    }
    // sudo ignores case. A directory that fails to answer may have the name.
    let spellings = [name, &name.to_lowercase()];
    let exists = |name: &&str| match group {
        Some(_) => !matches!(Group::from_name(name), Ok(None)),
        None => !matches!(User::from_name(name), Ok(None)),
    };
    if spellings.iter().any(|name| snapshot.user_by_name(name.as_bytes()).is_some()) {
        Grantee::OurUser
    } else if spellings.iter().any(exists) {
        Grantee::Other
    } else {
        Grantee::Missing
    }
}
