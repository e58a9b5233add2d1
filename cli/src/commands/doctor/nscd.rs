//! nscd, which goes on serving old users and groups until it is told to forget them.

use std::os::unix::net::UnixStream;

use super::finding::{Check, Finding};
use super::system::{read, unit_property, without_comment};

pub fn check() -> Vec<Finding> {
    let mut check = Check::new("nscd");
    // The socket outlives an nscd that was killed.
    if UnixStream::connect("/run/nscd/socket").is_err() {
        return check.or_ok("it is not running");
    }
    let config = read("/etc/nscd.conf").unwrap_or_default();
    let caches_accounts = config.lines().any(|line| {
        let words: Vec<_> = without_comment(line).split_whitespace().collect();
        matches!(words[..], ["enable-cache", "passwd" | "group", "yes"])
    });
    if !caches_accounts {
        return check.or_ok("it caches neither users nor groups");
    }
    let detail = "nscd is not told of changes, so it serves old users and groups";
    match unit_property("djauth-nscd.path", "ActiveState").as_deref() {
        Some("active") => {}
        Some(_) => check.error(
            detail,
            "systemctl enable --now djauth-nscd.path && systemctl start djauth-nscd",
        ),
        None => {
            check.error(detail, "set enable-cache to no for passwd and group in /etc/nscd.conf")
        }
    }
    check.or_ok("it is told of each change")
}
