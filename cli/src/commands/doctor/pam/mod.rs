//! The PAM stacks. That a stack names the module is not enough, since order and jumps decide
//! whether it is heard, so each stack is walked for each kind of subject.

use super::finding::{Check, Finding};
use super::system::{REINSTALL, library, program, read};
use crate::host::pam::stack::{Files, Module, Stack};
use crate::host::pam::{OURS, UNIX, service_file};

const ENABLE: &str = "pam-auth-update --force --enable djauth djauth-password";

const LOGINS: &[&str] = &["sshd", "login", "su", "su-l", "sudo", "sudo-i"];
const WITH_CRON: &[&str] = &["sshd", "login", "su", "su-l", "sudo", "sudo-i", "cron", "crond"];
const PASSWORD_CHANGERS: &[&str] = &["sshd", "login", "passwd", "chpasswd"];

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Local,
    /// A djauth user to whom the daemon says yes.
    Admitted,
    Refused,
    /// A refused user for whom sudo gives PAM a local name, as under `rootpw`.
    RefusedAsLocal,
}

/// A stack's type, the services that use it, a subject, and what it means if they fare wrongly.
type Case = (&'static str, &'static [&'static str], Subject, &'static str);

const CASES: [Case; 10] = [
    ("auth", LOGINS, Subject::Local, "the right password of a local user fails"),
    ("auth", LOGINS, Subject::Admitted, "the right password of a djauth user fails"),
    ("auth", LOGINS, Subject::Refused, "a wrong password of a djauth user passes"),
    ("account", WITH_CRON, Subject::Local, "local users are refused"),
    ("account", WITH_CRON, Subject::Admitted, "djauth's users are refused"),
    ("account", WITH_CRON, Subject::Refused, "a user whom djauth refuses gets in"),
    (
        "account",
        &["sudo", "sudo-i"],
        Subject::RefusedAsLocal,
        "under rootpw, runaspw or targetpw, a user whom djauth refuses keeps sudo",
    ),
    ("password", PASSWORD_CHANGERS, Subject::Local, "local users cannot change their password"),
    (
        "password",
        PASSWORD_CHANGERS,
        Subject::Admitted,
        "djauth's users cannot change their password",
    ),
    (
        "session",
        LOGINS,
        Subject::Admitted,
        "logins are not recorded, and no home directory is made",
    ),
];

pub fn check(sudo_asks_for_another_password: bool) -> Vec<Finding> {
    let mut check = Check::new("pam");
    if library(&format!("security/{OURS}")).is_none() {
        check.error(format!("{OURS} is not installed"), REINSTALL);
    }
    let files = service_file;
    for (kind, services, subject, consequence) in CASES {
        if subject == Subject::RefusedAsLocal && !sudo_asks_for_another_password {
            continue;
        }
        let fault_of = |name: &str| files(name).and_then(|_| fault(name, kind, subject, &files));
        let (faulty, faults): (Vec<_>, Vec<_>) =
            services.iter().filter_map(|&name| Some((name, fault_of(name)?))).unzip();
        let (Some(service), Some(first)) = (faulty.first(), faults.first()) else { continue };
        let detail = format!("{kind} of {}: {consequence}", faulty.join(", "));
        let is_managed = is_managed();
        let fix = match first {
            Fault::Absent
                if is_managed && fault_of(&format!("common-{kind}")) == Some(Fault::Absent) =>
            {
                ENABLE.into()
            }
            Fault::Absent => format!(
                "add the {kind} lines of pam_djauth(8) to /etc/pam.d/{service}, or include a file that has them"
            ),
            Fault::PassedBy { module, file } => format!(
                "in /etc/pam.d/{file}, a {module} line keeps {OURS} from being asked: remove it, or order them as in pam_djauth(8)"
            ),
            Fault::Overruled => format!(
                "compare the {kind} lines of /etc/pam.d/{service}, and of what it includes, with pam_djauth(8)"
            ),
        };
        if kind == "session" { check.warning(detail, fix) } else { check.error(detail, fix) }
    }
    let found: Vec<_> =
        WITH_CRON.iter().chain(&["passwd"]).filter(|name| files(name).is_some()).copied().collect();
    check.or_ok(format!("djauth decides for its users, and only for them, in {}", found.join(", ")))
}

/// Whether pam-auth-update can write the common stacks anew and lose nothing. It would drop a
/// module that was added by hand, which may be all that keeps someone out.
fn is_managed() -> bool {
    let is_as_written = |kind: &str| {
        let profiles = read(format!("/var/lib/pam/{kind}")).unwrap_or_default();
        let is_added = |module: &Module| {
            !matches!(&*module.name, "pam_deny.so" | "pam_permit.so")
                && !profiles.contains(&module.name)
        };
        !Stack::read(&format!("common-{kind}"), kind, &service_file).has(&is_added)
    };
    program("pam-auth-update").is_some()
        && ["auth", "account", "password", "session"].into_iter().all(is_as_written)
}

#[derive(Debug, PartialEq)]
enum Fault {
    Absent,
    /// The walk ended at this module, or jumped from it, and never came to ours.
    PassedBy {
        module: String,
        file: String,
    },
    Overruled,
}

fn fault(service: &str, kind: &str, subject: Subject, files: Files) -> Option<Fault> {
    let stack = Stack::read(service, kind, files);
    // Its administrator wants no passwords there, or has another module check them.
    let has = |name| stack.has(&|module| module.name == name);
    let without_passwords = (!has(UNIX) && (subject == Subject::Local || !has(OURS)))
        || (subject != Subject::Local && stack.has(&|module| module.is_given("remote_user")));
    if matches!(kind, "auth" | "password") && without_passwords {
        return None;
    }
    let (mut heard, mut may_have_prompted, mut last) = (false, false, None);
    let succeeds = stack.succeeds(&mut |module| {
        let result = result_of(module, kind, subject, may_have_prompted);
        heard |= module.name == OURS;
        may_have_prompted |= result.is_none();
        // Debian ends every stack with pam_deny and pam_permit, which only pass a verdict on.
        if result.is_some()
            && (last.is_none() || !matches!(&*module.name, "pam_deny.so" | "pam_permit.so"))
        {
            last = Some(Fault::PassedBy { module: module.name.clone(), file: module.file.clone() });
        }
        result
    });
    let should_succeed = matches!(subject, Subject::Local | Subject::Admitted);
    let is_right = if kind == "session" { heard } else { succeeds == should_succeed };
    (!is_right).then(|| match last {
        _ if subject == Subject::Local => Fault::Overruled,
        _ if !has(OURS) => Fault::Absent,
        _ if subject == Subject::RefusedAsLocal => Fault::Overruled,
        Some(passed_by) if !heard => passed_by,
        _ => Fault::Overruled,
    })
}

fn result_of(
    module: &Module,
    kind: &str,
    subject: Subject,
    may_have_prompted: bool,
) -> Option<&'static str> {
    let lacks_password = !may_have_prompted && module.is_given("use_authtok");
    Some(match (module.name.as_str(), kind, subject) {
        ("pam_permit.so", ..)
        | ("pam_localuser.so", _, Subject::Local | Subject::RefusedAsLocal) => "success",
        ("pam_deny.so" | "pam_localuser.so", ..) => "perm_denied",
        (OURS, _, Subject::Local) => "ignore",
        (OURS, _, Subject::Admitted) => "success",
        (OURS, "auth", _) => "auth_err",
        (OURS, ..) => "perm_denied",
        (UNIX, "password", Subject::Local) if lacks_password => "authtok_err",
        // Our users have no shadow entry, in which pam_unix finds nothing to object to.
        (UNIX, _, Subject::Local) | (UNIX, "account" | "session", _) => "success",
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
        let trials = CASES.into_iter().filter(|trial| trial.0 == kind);
        trials
            .filter(|trial| fault("x", kind, trial.2, &files).is_some())
            .map(|trial| trial.3)
            .collect()
    }

    #[test]
    fn an_account_line_counts_only_above_a_sufficient_one() {
        let ours = "account [success=ignore default=1] pam_localuser.so
            account [perm_denied=die default=ignore] pam_djauth.so
            account [success=1 default=ignore] pam_localuser.so
            account [success=ok ignore=ignore default=die] pam_djauth.so";
        let theirs = "account sufficient pam_usertype.so issystem
            account sufficient pam_unix.so
            account [default=bad success=ok user_unknown=ignore] pam_sss.so";
        assert!(consequences("account", &format!("{ours}\n{theirs}")).is_empty());
        let found = consequences("account", &format!("{theirs}\n{ours}"));
        assert_eq!(found, [CASES[5].3, CASES[6].3]);
    }

    #[test]
    fn use_authtok_needs_a_module_that_prompts() {
        let stack = "password sufficient pam_djauth.so\npassword required pam_unix.so use_authtok";
        assert_eq!(consequences("password", stack), ["local users cannot change their password"]);
        let with_pwquality = format!("password requisite pam_pwquality.so\n{stack}");
        assert!(consequences("password", &with_pwquality).is_empty());
    }
}
