//! Counts failures for each account and source together, so that a stranger locks out only
//! themselves.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use crate::config::Lockout;
use crate::time::Time;

/// Bounds the memory that a flood of made-up names can take.
pub const CAPACITY: usize = 20_000;
const TEXT_LIMIT: usize = 255;
/// Starts a name that stands in for one that may be a password. A digest follows it.
pub const MASKED_NAME: &str = "********************";

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key {
    pub username: String,
    pub source: String,
}

impl Key {
    pub fn new(username: &str, source: &str) -> Self {
        let cut = |text: &str| text.chars().take(TEXT_LIMIT).collect();
        Self { username: cut(username), source: cut(source) }
    }
}

/// `name` as it may be shown. Even the digest of a masked name stays in memory.
pub fn shown_name(name: &str) -> &str {
    if is_masked(name) { MASKED_NAME } else { name }
}

pub fn is_masked(name: &str) -> bool {
    name.starts_with(MASKED_NAME)
}

/// A remote host as a source. One IPv6 subscriber has a whole /64, and any local user has all of
/// 127.0.0.0/8.
pub fn remote_source(rhost: &str) -> String {
    let address = match parse_address(rhost) {
        Some(IpAddr::V4(address)) => address,
        Some(IpAddr::V6(address)) => match embedded_ipv4(address) {
            Some(address) => address,
            // The IPv4 address is somewhere in it, and a /64 would hold many.
            None if address.segments()[..3] == LOCAL_NAT64 => return address.to_string(),
            None => return format!("{}/64", Ipv6Addr::from_bits(address.to_bits() >> 64 << 64)),
        },
        None => match rhost.trim_end_matches('.').to_lowercase().as_str() {
            "localhost" | "ip6-localhost" | "localhost.localdomain" => Ipv4Addr::LOCALHOST,
            name => return format!("host:{name}"),
        },
    };
    if address.is_loopback() { Ipv4Addr::LOCALHOST } else { address }.to_string()
}

/// Some programs add brackets, a zone or the client's port, which changes with each attempt.
fn parse_address(rhost: &str) -> Option<IpAddr> {
    let bare = rhost.trim_start_matches('[').split(['%', ']']).next()?;
    bare.parse().or_else(|_| bare.parse().map(|address: SocketAddr| address.ip())).ok()
}

/// The prefix for a network's own translators (RFC 8215).
const LOCAL_NAT64: [u16; 3] = [0x64, 0xff9b, 1];

/// The IPv4 client behind an address that a translator or a tunnel has made for them.
fn embedded_ipv4(address: Ipv6Addr) -> Option<Ipv4Addr> {
    let join = |high: u16, low: u16| Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low));
    Some(match address.segments() {
        [0, 0, 0, 0, 0, 0, 0, 1] => Ipv4Addr::LOCALHOST,
        // IPv4-compatible, IPv4-mapped and IPv4-translated.
        [0, 0, 0, 0, 0, 0 | 0xffff, high, low] | [0, 0, 0, 0, 0xffff, 0, high, low] => {
            join(high, low)
        }
        // NAT64 with a /96.
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] => join(high, low),
        [0x64, 0xff9b, 1, _, 0, 0, high, low] if high != 0 => join(high, low),
        // 6to4 gives each IPv4 address a /48.
        [0x2002, high, low, ..] => join(high, low),
        // Teredo gives all clients of a server one /64, and inverts their addresses.
        [0x2001, 0, .., high, low] => join(!high, !low),
        _ => return None,
    })
}

#[derive(Clone, Copy, Debug)]
pub struct Failures {
    pub count: u32,
    pub last_at: Time,
}

impl Failures {
    fn forgotten_at(self, config: &Lockout) -> Time {
        self.last_at.plus_seconds(config.duration_seconds)
    }

    pub fn locked_until(self, config: &Lockout) -> Option<Time> {
        (config.max_failures > 0 && self.count >= config.max_failures)
            .then(|| self.forgotten_at(config))
    }
}

#[derive(Default)]
pub struct Ledger(pub HashMap<Key, Failures>);

impl Ledger {
    pub fn current(&self, config: &Lockout, key: &Key, now: Time) -> Option<Failures> {
        self.0.get(key).copied().filter(|failures| now < failures.forgotten_at(config))
    }

    pub fn locked_until(&self, config: &Lockout, key: &Key, now: Time) -> Option<Time> {
        self.current(config, key, now)?.locked_until(config)
    }

    /// Counts one failure. Also returns the entry that made room for it, if any: the one with the
    /// fewest failures, so that a flood does not push a lockout out.
    pub fn fail(&mut self, config: &Lockout, key: &Key, now: Time) -> (Failures, Option<Key>) {
        let count = self.current(config, key, now).map_or(0, |failures| failures.count);
        let failures = Failures { count: count.saturating_add(1), last_at: now };
        let mut evicted = None;
        if self.0.len() >= CAPACITY && !self.0.contains_key(key) {
            let least =
                self.0.iter().min_by_key(|(_, failures)| (failures.count, failures.last_at));
            evicted = least.map(|(key, _)| key.clone());
            evicted.as_ref().and_then(|key| self.0.remove(key));
        }
        self.0.insert(key.clone(), failures);
        (failures, evicted)
    }

    /// Gives one name's failures to another, unless that has more. Returns the keys that changed.
    pub fn rename(&mut self, old: &str, new: &str) -> Vec<Key> {
        let moved: Vec<_> = self.0.extract_if(|key, _| key.username == old).collect();
        let mut changed = Vec::new();
        for (old_key, failures) in moved {
            let new_key = Key::new(new, &old_key.source);
            if self.0.get(&new_key).is_none_or(|own| own.count < failures.count) {
                self.0.insert(new_key.clone(), failures);
            }
            changed.extend([old_key, new_key]);
        }
        changed
    }

    /// Dates to `now` the failures that a clock which ran ahead has put in the future, or their
    /// lockouts would last until it caught up. Returns their keys.
    pub fn correct_future(&mut self, now: Time) -> Vec<Key> {
        let future = self.0.iter_mut().filter(|(_, failures)| failures.last_at > now);
        let corrected = future.map(|(key, failures)| {
            failures.last_at = now;
            key.clone()
        });
        corrected.collect()
    }

    pub fn forget_old(&mut self, config: &Lockout, now: Time) -> Vec<Key> {
        self.0
            .extract_if(|_, failures| failures.forgotten_at(config) <= now)
            .map(|(key, _)| key)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONFIG: Lockout = Lockout { max_failures: 2, duration_seconds: 1 };

    #[test]
    fn a_lockout_holds_for_one_source_and_ends() {
        let (mut ledger, key) = (Ledger::default(), Key::new("ada", "192.0.2.7"));
        ledger.fail(&CONFIG, &key, Time(0));
        assert_eq!(ledger.locked_until(&CONFIG, &key, Time(1)), None);
        ledger.fail(&CONFIG, &key, Time(5));
        assert_eq!(ledger.locked_until(&CONFIG, &key, Time(6)), Some(Time(1_000_005)));
        assert_eq!(ledger.locked_until(&CONFIG, &Key::new("ada", "192.0.2.8"), Time(6)), None);
        assert_eq!(ledger.locked_until(&CONFIG, &key, Time(1_000_005)), None);
        assert_eq!(ledger.fail(&CONFIG, &key, Time(1_000_005)).0.count, 1);
    }

    #[test]
    fn a_flood_of_names_does_not_lift_a_lockout() {
        let (mut ledger, key) = (Ledger::default(), Key::new("ada", "a"));
        ledger.fail(&CONFIG, &key, Time(0));
        ledger.fail(&CONFIG, &key, Time(0));
        for number in 0..CAPACITY + 10 {
            ledger.fail(&CONFIG, &Key::new(&number.to_string(), "a"), Time(1));
        }
        assert_eq!(ledger.0.len(), CAPACITY);
        assert!(ledger.locked_until(&CONFIG, &key, Time(2)).is_some());
    }

    #[test]
    fn spellings_of_one_source_agree() {
        for (source, spellings) in [
            ("host:any", &["Any", "any."][..]),
            ("2001:db8::/64", &["2001:db8::1%eth0", "2001:DB8::ffff:2", "[2001:db8::3]:22"]),
            // Anyone in a /64 can make up an ISATAP address.
            ("2001:db8::/64", &["2001:db8::5efe:192.0.2.7"]),
            ("127.0.0.1", &["127.8.9.10", "::1", "[::1]", "::ffff:127.0.0.2", "LocalHost"]),
            ("192.0.2.7", &["::ffff:192.0.2.7", "::ffff:0:192.0.2.7", "::192.0.2.7"]),
            ("192.0.2.7", &["192.0.2.7:50022", "64:ff9b::c000:207", "64:ff9b:1:ab::c000:207"]),
            ("192.0.2.7", &["2002:c000:207:1::2", "2001:0:c633:6401:0:1234:3fff:fdf8"]),
            ("192.0.2.8", &["64:ff9b::192.0.2.8"]),
            ("64:ff9b:1:0:c0:2:700:0", &["64:ff9b:1:0:c0:2:700::"]),
        ] {
            for spelling in spellings {
                assert_eq!(remote_source(spelling), source, "{spelling}");
            }
        }
    }

    #[test]
    fn a_corrected_clock_does_not_lengthen_a_lockout() {
        let (mut ledger, key) = (Ledger::default(), Key::new("ada", "a"));
        let ahead = Time(0).plus_seconds(8 * 3600);
        ledger.fail(&CONFIG, &key, ahead);
        ledger.fail(&CONFIG, &key, ahead);
        assert_eq!(ledger.correct_future(Time(5)), std::slice::from_ref(&key));
        assert_eq!(ledger.correct_future(Time(6)), []);
        assert_eq!(ledger.locked_until(&CONFIG, &key, Time(6)), Some(Time(1_000_005)));
    }
}
