//! The PAM stacks. That a stack names the module is not enough, since order and jumps decide
//! whether it is heard, so each stack is walked for each kind of visitor.

mod stack;

use std::path::Path;

use super::finding::{Check, Finding};
use super::system::{REINSTALL, library, program, read};
use stack::{Files, Module, Stack};

const OURS: &str = "pam_djauth.so";
const UNIX: &str = "pam_unix.so";

const LOGINS: &[&str] = &["sshd", "login", "su", "su-l", "sudo", "sudo-i"];
const WITH_CRON: &[&str] = &["sshd", "login", "su", "su-l", "sudo", "sudo-i", "cron", "crond"];
const PASSWORD_CHANGERS: &[&str] = &["sshd", "login", "passwd", "chpasswd"];

#[derive(Clone, Copy, PartialEq)]
enum Visitor {
    Local,
    /// A djauth user to whom the daemon says yes.
    Welcome,
    Refused,
}

/// A stack's type, the services that use it, a visitor, and what it means if they fare wrongly.
type Trial = (&'static str, &'static [&'static str], Visitor, &'static str);

const TRIALS: [Trial; 9] = [
    ("auth", LOGINS, Visitor::Local, "the right password of a local user fails"),
    ("auth", LOGINS, Visitor::Welcome, "the right password of a djauth user fails"),
    ("auth", LOGINS, Visitor::Refused, "a wrong password of a djauth user passes"),
    ("account", WITH_CRON, Visitor::Local, "local users are refused"),
    ("account", WITH_CRON, Visitor::Welcome, "djauth's users are refused"),
    ("account", WITH_CRON, Visitor::Refused, "a user whom djauth refuses gets in"),
    ("password", PASSWORD_CHANGERS, Visitor::Local, "local users cannot change their password"),
    (
        "password",
        PASSWORD_CHANGERS,
        Visitor::Welcome,
        "djauth's users cannot change their password",
    ),
    ("session", LOGINS, Visitor::Welcome, "logins are not recorded, and no home directory is made"),
];

pub fn check() -> Vec<Finding> {
    let mut check = Check::new("pam");
    if library(&format!("security/{OURS}")).is_none() {
        check.error(format!("{OURS} is not installed"), REINSTALL);
    }
    let files = |name: &str| {
        ["/etc/pam.d", "/usr/lib/pam.d"].iter().find_map(|dir| read(Path::new(dir).join(name)).ok())
    };
    for (kind, services, visitor, consequence) in TRIALS {
        let goes_wrong =
            |name: &str| files(name).is_some() && !fares_rightly(name, kind, visitor, &files);
        let faulty: Vec<_> = services.iter().copied().filter(|name| goes_wrong(name)).collect();
        let Some(first) = faulty.first() else { continue };
        let detail = format!("{kind} of {}: {consequence}", faulty.join(", "));
        let fix = if goes_wrong(&format!("common-{kind}")) && program("pam-auth-update").is_some() {
            "pam-auth-update --force --enable djauth djauth-password  # undoes edits to common-*"
                .into()
        } else {
            format!(
                "compare the {kind} lines of /etc/pam.d/{first}, and of what it includes, with pam_djauth(8)"
            )
        };
        if kind == "session" { check.warning(detail, fix) } else { check.error(detail, fix) }
    }
    let found: Vec<_> =
        WITH_CRON.iter().chain(&["passwd"]).filter(|name| files(name).is_some()).copied().collect();
    check.or_ok(format!("djauth decides for its users, and only for them, in {}", found.join(", ")))
}

fn fares_rightly(service: &str, kind: &str, visitor: Visitor, files: Files) -> bool {
    let stack = Stack::read(service, kind, files);
    // Its administrator wants no passwords there, or checks them another way.
    let without_passwords = !stack.names(UNIX) && (visitor == Visitor::Local || !stack.names(OURS));
    if matches!(kind, "auth" | "password") && without_passwords {
        return true;
    }
    let (mut heard, mut may_have_prompted) = (false, false);
    let succeeds = stack.succeeds(&mut |module| {
        let result = result_of(module, kind, visitor, may_have_prompted);
        heard |= module.name == OURS;
        may_have_prompted |= result.is_none();
        result
    });
    if kind == "session" { heard } else { succeeds == (visitor != Visitor::Refused) }
}

fn result_of(
    module: &Module,
    kind: &str,
    visitor: Visitor,
    may_have_prompted: bool,
) -> Option<&'static str> {
    let lacks_password =
        !may_have_prompted && module.arguments.iter().any(|word| word == "use_authtok");
    Some(match (module.name.as_str(), kind, visitor) {
        ("pam_permit.so", ..) | ("pam_localuser.so", _, Visitor::Local) => "success",
        ("pam_deny.so" | "pam_localuser.so", ..) => "perm_denied",
        (OURS, _, Visitor::Local) => "ignore",
        (OURS, _, Visitor::Welcome) => "success",
        (OURS, "auth", _) => "auth_err",
        (OURS, ..) => "perm_denied",
        (UNIX, "password", Visitor::Local) if lacks_password => "authtok_err",
        // Our users have no shadow entry, in which pam_unix finds nothing to object to.
        (UNIX, _, Visitor::Local) | (UNIX, "account" | "session", _) => "success",
        (UNIX, "auth", _) => "auth_err",
        (UNIX, ..) => "user_unknown",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn consequences(kind: &str, text: &str) -> Vec<&'static str> {
        let files = |_: &str| Some(text.to_owned());
        let trials = TRIALS.into_iter().filter(|trial| trial.0 == kind);
        trials
            .filter(|trial| !fares_rightly("x", kind, trial.2, &files))
            .map(|trial| trial.3)
            .collect()
    }

    #[test]
    fn an_account_line_counts_only_above_a_sufficient_one() {
        let ours = "account [success=1 default=ignore] pam_localuser.so
            account [success=ok ignore=ignore default=die] pam_djauth.so";
        let theirs = "account sufficient pam_usertype.so issystem
            account sufficient pam_unix.so
            account [default=bad success=ok user_unknown=ignore] pam_sss.so";
        assert!(consequences("account", &format!("{ours}\n{theirs}")).is_empty());
        let found = consequences("account", &format!("{theirs}\n{ours}"));
        assert_eq!(found, ["a user whom djauth refuses gets in"]);
    }

    #[test]
    fn use_authtok_needs_a_module_that_prompts() {
        let stack = "password sufficient pam_djauth.so\npassword required pam_unix.so use_authtok";
        assert_eq!(consequences("password", stack), ["local users cannot change their password"]);
        let with_pwquality = format!("password requisite pam_pwquality.so\n{stack}");
        assert!(consequences("password", &with_pwquality).is_empty());
    }
}
