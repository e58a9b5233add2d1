//! Counts failures for each account and source together, so that a stranger locks out only
//! themselves.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};

use crate::config::Lockout;
use crate::time::Time;

/// Bounds the memory that a flood of made-up names can take.
pub const CAPACITY: usize = 20_000;
const TEXT_LIMIT: usize = 255;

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

/// A remote host as a source. One IPv6 subscriber has a whole /64.
pub fn remote_source(rhost: &str) -> String {
    let address = rhost.split('%').next().unwrap_or(rhost);
    match address.parse::<IpAddr>().map(|address| address.to_canonical()) {
        Ok(IpAddr::V6(address)) if !address.is_loopback() => {
            format!("{}/64", Ipv6Addr::from_bits(address.to_bits() >> 64 << 64))
        }
        Ok(address) => address.to_string(),
        Err(_) => format!("host:{}", rhost.to_lowercase()),
    }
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
        assert_eq!(remote_source("Any"), "host:any");
        assert_eq!(remote_source("::ffff:192.0.2.7"), "192.0.2.7");
        assert_eq!(remote_source("2001:db8::1%eth0"), "2001:db8::/64");
        assert_eq!(remote_source("2001:DB8::ffff:2"), "2001:db8::/64");
    }
}
