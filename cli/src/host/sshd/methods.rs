//! The ways to authenticate that sshd's settings leave open.

use super::Settings;

pub const KEY: &str = "publickey";
pub const PASSWORD: &str = "password";
pub const INTERACTIVE: &str = "keyboard-interactive";
pub const KERBEROS: &str = "gssapi-with-mic";

/// Each method, and the keyword that switches it on.
const METHODS: [(&str, &str); 5] = [
    (KEY, "pubkeyauthentication"),
    (PASSWORD, "passwordauthentication"),
    (INTERACTIVE, "kbdinteractiveauthentication"),
    (KERBEROS, "gssapiauthentication"),
    ("hostbased", "hostbasedauthentication"),
];

/// The lists of methods. A user gets in by passing all of any one list.
pub fn lists(settings: &Settings) -> Vec<Vec<&'static str>> {
    let enabled = |name: &str| {
        // A method can name a device, as in keyboard-interactive:pam.
        let name = name.split(':').next()?;
        let (method, keyword) = METHODS.into_iter().find(|(method, _)| *method == name)?;
        settings.is_on(keyword).then_some(method)
    };
    match settings.get("authenticationmethods") {
        "any" | "" => METHODS.iter().filter_map(|(name, _)| Some(vec![enabled(name)?])).collect(),
        lists => {
            lists.split(' ').filter_map(|list| list.split(',').map(enabled).collect()).collect()
        }
    }
}

/// The same lists, changed so that sshd can ask for a code: after each password, and if
/// `is_required`, in every list. None asks for less than it did.
pub fn with_codes(settings: &Settings, is_required: bool) -> Vec<String> {
    let mut changed = Vec::new();
    for list in lists(settings) {
        let asks = |method: &&str| matches!(*method, PASSWORD | INTERACTIVE);
        let mut methods: Vec<_> = list.iter().copied().filter(|method| !asks(method)).collect();
        if is_required || methods.len() < list.len() {
            methods.push(INTERACTIVE);
        }
        changed.push(methods.join(","));
        // A block may come to cover users without an authenticator, who keep their password method.
        if list.contains(&PASSWORD) && !is_required {
            changed.push(list.join(","));
        }
    }
    if changed.is_empty() {
        changed.push(format!("{KEY},{INTERACTIVE}"));
    }
    let mut seen = std::collections::HashSet::new();
    changed.retain(|list| seen.insert(list.clone()));
    changed
}

/// Whether a list has keyboard-interactive, and not the method that fails with an authenticator.
pub fn can_ask_for_code(list: &[&str]) -> bool {
    list.contains(&INTERACTIVE) && !list.contains(&PASSWORD)
}

/// Whether passwords are switched off, and yet keyboard-interactive takes one alone.
pub fn takes_password_by_accident(settings: &Settings) -> bool {
    !settings.is_on("passwordauthentication")
        && settings.is_on("kbdinteractiveauthentication")
        && settings.get("authenticationmethods") == "any"
}

/// The same through `AuthenticationMethods`, where it undoes the other lists.
pub fn lists_password_alone(settings: &Settings) -> bool {
    let lists = lists(settings);
    !settings.is_on("passwordauthentication")
        && settings.get("authenticationmethods") != "any"
        && lists.len() > 1
        && lists.contains(&vec![INTERACTIVE])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn asking_for_codes_never_asks_for_less() {
        for (password, methods, expected) in [
            ("no", "any", "publickey,keyboard-interactive"),
            ("yes", "any", "publickey,keyboard-interactive keyboard-interactive"),
            ("yes", "publickey,password", "publickey,keyboard-interactive"),
            ("yes", "publickey,publickey", "publickey,publickey,keyboard-interactive"),
            ("no", "password publickey", "publickey,keyboard-interactive"),
        ] {
            let settings = Settings::new(format!(
                "pubkeyauthentication yes\npasswordauthentication {password}\n\
                 authenticationmethods {methods}"
            ));
            assert_eq!(with_codes(&settings, true).join(" "), expected);
        }
    }
}
