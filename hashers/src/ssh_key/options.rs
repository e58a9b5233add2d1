//! The options before a key in `authorized_keys`. Those that restrict the key pass; those that let
//! it do more than a plain key can are refused.

use crate::Error;

/// Each takes something away, or gives back a part of what `restrict` took.
const FLAGS: [&str; 14] = [
    "restrict",
    "agent-forwarding",
    "no-agent-forwarding",
    "port-forwarding",
    "no-port-forwarding",
    "pty",
    "no-pty",
    "user-rc",
    "no-user-rc",
    "x11-forwarding",
    "no-x11-forwarding",
    "touch-required",
    "verify-required",
    "no-verify-required",
];
const WITH_VALUE: [&str; 6] =
    ["command", "expiry-time", "from", "permitlisten", "permitopen", "tunnel"];

const MALFORMED: Error = Error::SshKey(
    "the key's options are malformed; write them like `restrict,from=\"192.0.2.0/24\"`, with \
     straight quotes and no space around a comma",
);

/// Checks the options that a line starts with, and returns them and what follows.
pub(super) fn split_off(line: &str) -> Result<(&str, &str), Error> {
    let mut rest = line;
    let mut seen = Vec::new();
    loop {
        let (name, after_name) =
            rest.split_at(rest.find(['=', ',', ' ', '\t']).unwrap_or(rest.len()));
        let name = name.to_ascii_lowercase();
        let (value, after_value) = match after_name.strip_prefix('=') {
            Some(quoted) => split_quoted(quoted).map(|(value, after)| (Some(value), after))?,
            None => (None, after_name),
        };
        check(&name, value)?;
        if matches!(name.as_str(), "command" | "from") && seen.contains(&name) {
            return Err(Error::SshKey("sshd takes command= and from= only once each; merge them"));
        }
        seen.push(name);
        match after_value.strip_prefix(',') {
            Some(next) => rest = next,
            None if after_value.starts_with([' ', '\t']) => {
                return Ok((&line[..line.len() - after_value.len()], after_value.trim_start()));
            }
            None => return Err(MALFORMED),
        }
    }
}

/// As for sshd, `\"` is the only escape.
fn split_quoted(text: &str) -> Result<(&str, &str), Error> {
    let inside = text.strip_prefix('"').ok_or(MALFORMED)?;
    let mut quotes = inside.match_indices('"').map(|(at, _)| at);
    let end = quotes.find(|at| !inside[..*at].ends_with('\\')).ok_or(MALFORMED)?;
    Ok((&inside[..end], &inside[end + 1..]))
}

fn check(name: &str, value: Option<&str>) -> Result<(), Error> {
    let reason = match (name, value) {
        ("environment", _) => {
            "environment= is not accepted, since it can change what a login runs; use sshd's SetEnv"
        }
        ("cert-authority" | "principals", _) => {
            "cert-authority and principals= are not accepted, since they let other keys in; use \
             sshd's TrustedUserCAKeys"
        }
        ("no-touch-required", _) => {
            "no-touch-required is not accepted, since it weakens a hardware key; remove it"
        }
        ("from", Some(hosts)) if hosts.split(',').any(str::is_empty) || hosts.contains(' ') => {
            "from= needs addresses or patterns, with commas and no spaces between them"
        }
        ("expiry-time", Some(time)) if !is_time(time) => {
            "expiry-time= needs a date as YYYYMMDD or a time as YYYYMMDDHHMM[SS]"
        }
        ("permitopen", Some(target))
            if !target.rsplit_once(':').is_some_and(|(_, p)| is_port(p)) =>
        {
            "permitopen= needs HOST:PORT"
        }
        ("permitlisten", Some(target)) if !target.rsplit(':').next().is_some_and(is_port) => {
            "permitlisten= needs PORT or HOST:PORT"
        }
        ("tunnel", Some(device)) if device != "any" && !is_digits(device) => {
            "tunnel= needs the number of a device"
        }
        (_, None) if FLAGS.contains(&name) => return Ok(()),
        (_, Some(_)) if WITH_VALUE.contains(&name) => return Ok(()),
        _ if name.is_empty() || FLAGS.contains(&name) || WITH_VALUE.contains(&name) => {
            return Err(MALFORMED);
        }
        _ => "the text before the key's type is not an option that sshd knows; see `man sshd`",
    };
    Err(Error::SshKey(reason))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A number, the name of a service, or `*`.
fn is_port(text: &str) -> bool {
    if is_digits(text) {
        return text.parse::<u16>().is_ok_and(|port| port > 0);
    }
    text == "*" || text.starts_with(|c: char| c.is_ascii_lowercase())
}

fn is_time(text: &str) -> bool {
    let digits = text.strip_suffix(['Z', 'z']).unwrap_or(text);
    // The month, day, hour, minute and second follow the year.
    let ranges = [1..=12, 1..=31, 0..=23, 0..=59, 0..=59];
    is_digits(digits)
        && matches!(digits.len(), 8 | 12 | 14)
        && digits.as_bytes()[4..]
            .chunks(2)
            .zip(ranges)
            .all(|(pair, range)| range.contains(&((pair[0] - b'0') * 10 + pair[1] - b'0')))
}
