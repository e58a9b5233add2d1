//! sshd's settings, as sshd itself reads them. `Match` blocks are not looked into.

use std::path::Path;

use djauth_client::api::operations::Status;

use super::finding::{Check, Finding};
use super::system::{ask, program, read, script};

const CONFIG: &str = "/etc/ssh/sshd_config";
const DROP_INS: &str = "/etc/ssh/sshd_config.d";
const OUR_DROP_IN: &str = "/zz-djauth.conf";
const RELOAD: &str = "systemctl reload sshd";

pub fn check(status: Option<&Status>) -> Vec<Finding> {
    let mut check = Check::new("sshd");
    if program("sshd").is_none() {
        return check.or_ok("it is not installed");
    }
    let settings = match ask("sshd", &["-T"]) {
        Ok(settings) => settings,
        // Debian makes the directory only while the service runs.
        Err(why) if why.contains("privilege separation directory") => {
            check.warning("it is not running, so it was not checked", "systemctl start ssh");
            return check.faults();
        }
        Err(why) => {
            check.error(format!("it rejects its config: {why}"), "correct that, then: sshd -t");
            return check.faults();
        }
    };
    let value = |key: &str| {
        settings.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(' ')).unwrap_or("")
    };
    if value("usepam") != "yes" {
        check.error(
            "it does not use PAM, so passwords fail, and a key lets in even a deactivated user",
            set("UsePAM yes"),
        );
    }
    keys(&mut check, value("authorizedkeyscommand"), value("authorizedkeyscommanduser"));
    if let Some(status) = status {
        let can_prompt = value("kbdinteractiveauthentication") == "yes";
        codes(&mut check, status, can_prompt, value("authenticationmethods"));
    }
    let limited = !value("allowusers").is_empty() || !value("allowgroups").is_empty();
    let limit =
        if limited { "; AllowUsers and AllowGroups apply to djauth's users too" } else { "" };
    check.or_ok(format!("it uses PAM, and asks djauth for keys{limit}"))
}

/// The administrator's file whose value for `keyword` counts. sshd keeps the first that it reads,
/// and stock configs begin with the drop-ins.
fn file_with(keyword: &str) -> Option<String> {
    let entries = Path::new(DROP_INS).read_dir().into_iter().flatten().flatten();
    let mut files: Vec<_> = entries.map(|entry| entry.path().display().to_string()).collect();
    files.retain(|file| file.ends_with(".conf") && !file.ends_with(OUR_DROP_IN));
    files.sort();
    let begins = |line: &str, word: &str| {
        line.trim().split([' ', '\t', '=']).next().is_some_and(|w| w.eq_ignore_ascii_case(word))
    };
    let sets_it = |text: String| {
        text.lines().take_while(|line| !begins(line, "Match")).any(|line| begins(line, keyword))
    };
    files.into_iter().chain([CONFIG.into()]).find(|file| read(file).is_ok_and(sets_it))
}

fn set(setting: &str) -> String {
    let file = setting.split(' ').next().and_then(file_with).unwrap_or_else(|| CONFIG.into());
    format!("set \"{setting}\" in {file}, then: {RELOAD}")
}

/// The package's drop-in stays away while the administrator's files have either of its keywords.
fn use_our_drop_in() -> String {
    let in_the_way = ["AuthorizedKeysCommand", "AuthorizedKeysCommandUser"].map(|keyword| {
        file_with(keyword).map(|file| format!("take {keyword} out of {file}, then: "))
    });
    let first: String = in_the_way.into_iter().flatten().collect();
    format!("{first}{} && {RELOAD}", script("configure-sshd"))
}

fn keys(check: &mut Check, command: &str, user: &str) {
    let unused = "so the keys from `djauthctl key add` are not used";
    if matches!(command, "" | "none") {
        check.warning(format!("it has no AuthorizedKeysCommand, {unused}"), use_our_drop_in());
    } else if !asks_djauth(command) {
        check.warning(
            format!("its AuthorizedKeysCommand is {command}, {unused}"),
            "have that command also run: djauthctl authorized-keys USER --uid UID",
        );
    } else if !matches!(user, "djauth" | "root") {
        let fix = match file_with("AuthorizedKeysCommand") {
            Some(_) => set("AuthorizedKeysCommandUser djauth"),
            None => use_our_drop_in(),
        };
        check.warning(format!("{user} may not ask for keys, {unused}"), fix);
    }
}

/// Directly, or from an administrator's script.
fn asks_djauth(command: &str) -> bool {
    let names_us = |text: &str| text.contains("djauthctl") && text.contains("authorized-keys");
    let program = command.split_whitespace().next().unwrap_or_default();
    names_us(command) || read(program).is_ok_and(|text| names_us(&text))
}

fn codes(check: &mut Check, status: &Status, can_prompt: bool, methods: &str) {
    let prompts = set("KbdInteractiveAuthentication yes");
    let key_alone = methods.split_whitespace().any(|list| {
        list == "any" || (list.contains("publickey") && !list.contains("keyboard-interactive"))
    });
    if status.totp_required_for_sshd && !can_prompt {
        check.error(
            "it cannot ask for a verification code, so whoever must give one is refused",
            prompts,
        );
    } else if status.totp_users > 0 && !can_prompt {
        check.warning(
            "it cannot ask for a verification code, so the password of a user with an authenticator fails",
            prompts,
        );
    } else if status.totp_required_for_sshd && key_alone {
        check.warning(
            "it asks for no verification code after a key, so the key of whoever must give one fails",
            set("AuthenticationMethods publickey,keyboard-interactive keyboard-interactive"),
        );
    }
}
