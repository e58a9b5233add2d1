//! The patterns of ssh_config(5).

use std::net::IpAddr;

/// With `*` for any run of bytes, and `?` for one.
pub fn matches(pattern: &str, text: &str) -> bool {
    let text = text.as_bytes();
    // Whether the pattern so far matches the text up to each length.
    let mut reached = vec![false; text.len() + 1];
    reached[0] = true;
    for wanted in pattern.bytes() {
        if wanted == b'*' {
            for length in 1..reached.len() {
                reached[length] |= reached[length - 1];
            }
        } else {
            for length in (1..reached.len()).rev() {
                reached[length] =
                    reached[length - 1] && (wanted == b'?' || wanted == text[length - 1]);
            }
            reached[0] = false;
        }
    }
    reached[text.len()]
}

/// A list with commas matches if one of its patterns does, and none that begins with `!`.
pub fn list_matches(list: &str, is_match: impl Fn(&str) -> bool) -> bool {
    let mut excluded = list.split(',').filter_map(|pattern| pattern.strip_prefix('!'));
    let mut included = list.split(',').filter(|pattern| !pattern.starts_with('!'));
    !excluded.any(&is_match) && included.any(&is_match)
}

/// For a list of host names, addresses and networks.
pub fn origin_matches(list: &str, host: &str, address: IpAddr) -> bool {
    list_matches(&list.to_lowercase(), |pattern| {
        is_in_network(pattern, address)
            || matches(pattern, &address.to_string())
            || matches(pattern, &host.to_lowercase())
    })
}

fn is_in_network(network: &str, address: IpAddr) -> bool {
    let (start, length) = network.split_once('/').unwrap_or((network, "128"));
    let differing = match (start.parse(), address) {
        (Ok(IpAddr::V4(start)), IpAddr::V4(address)) => {
            u128::from(start.to_bits() ^ address.to_bits()) << 96
        }
        (Ok(IpAddr::V6(start)), IpAddr::V6(address)) => start.to_bits() ^ address.to_bits(),
        _ => return false,
    };
    length.parse().is_ok_and(|length: u32| differing.leading_zeros() >= length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_networks_and_exclusions() {
        assert!(matches("a*a?", "adam") && matches("*", "") && !matches("a?", "ada"));
        let from =
            |list, address: &str| origin_matches(list, "Pc.example", address.parse().unwrap());
        assert!(from("10.0.0.0/8", "10.9.9.9") && !from("10.0.0.0/8", "11.0.0.1"));
        assert!(from("2001:db8::/32", "2001:db8::7") && from("*.EXAMPLE", "::1"));
        assert!(!from("*,!10.0.0.1", "10.0.0.1") && !from("!10.0.0.1", "10.0.0.2"));
    }
}
