//! Times as people type and read them. The daemon's are RFC 3339.

use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};

/// Parses an argument. A date or a time without a zone is local; `never` is the empty string,
/// with which the daemon clears a time.
pub fn parse(text: &str) -> Result<String, String> {
    parse_in(text, TimeZone::system())
}

fn parse_in(text: &str, zone: TimeZone) -> Result<String, String> {
    if text == "never" {
        return Ok(String::new());
    }
    text.parse::<Timestamp>()
        .or_else(|_| Ok(text.parse::<civil::DateTime>()?.to_zoned(zone)?.timestamp()))
        .map(|time| time.to_string())
        .map_err(|_: jiff::Error| {
            "write 2030-12-31, 2030-12-31T18:00 (local time), 2030-12-31T18:00Z or never".into()
        })
}

/// A time from the daemon, in the local zone and to the second. It holds no space.
pub fn shown(time: &str) -> String {
    match time.parse::<Timestamp>() {
        Ok(time) => time.to_zoned(TimeZone::system()).strftime("%FT%T%:z").to_string(),
        Err(_) => time.into(),
    }
}

pub fn shown_or_never(time: Option<&str>) -> String {
    time.map_or_else(|| "never".into(), shown)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_without_a_zone_is_local() {
        let parse = |text| parse_in(text, TimeZone::fixed(jiff::tz::offset(2)));
        assert_eq!(parse("2030-12-31").unwrap(), "2030-12-30T22:00:00Z");
        assert_eq!(parse("2030-12-31 18:00").unwrap(), "2030-12-31T16:00:00Z");
        assert_eq!(parse("2030-12-31T18:00-05:00").unwrap(), "2030-12-31T23:00:00Z");
        assert_eq!(parse("never").unwrap(), "");
        for unclear in ["01/02/2030", "2030-02-30", "", "tomorrow"] {
            assert!(parse(unclear).is_err(), "{unclear}");
        }
    }
}
