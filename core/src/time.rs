//! Instants, as the database keeps them and as the API writes them.

use core::time::Duration;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use crate::error::{Error, Result};
use crate::prelude::*;

/// Microseconds since 1970, UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub i64);

impl Time {
    /// Reads RFC 3339. A date, or a time without an offset, is in UTC.
    pub fn parse(field: &str, text: &str) -> Result<Self> {
        text.parse::<Timestamp>()
            .or_else(|_| TimeZone::UTC.to_timestamp(text.parse::<DateTime>()?))
            .map(|time| Self(time.as_microsecond()))
            .map_err(|_| {
                Error::Invalid(format!(
                    "{field}: {text:?} is not a time; write 2030-01-31 or 2030-01-31T18:00:00Z"
                ))
            })
    }

    #[must_use]
    pub fn plus_seconds(self, seconds: u32) -> Self {
        Self(self.0.saturating_add(i64::from(seconds) * 1_000_000))
    }

    /// How long after `earlier` this is; zero if it is before.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(u64::try_from(self.0.saturating_sub(earlier.0)).unwrap_or(0))
    }

    pub fn unix_seconds(self) -> u64 {
        u64::try_from(self.0 / 1_000_000).unwrap_or(0)
    }
}

impl core::fmt::Display for Time {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let limit = if self.0 < 0 { Timestamp::MIN } else { Timestamp::MAX };
        Timestamp::from_microsecond(self.0).unwrap_or(limit).fmt(f)
    }
}

/// A reading of a clock that nobody sets, for measuring how long something lasts.
#[derive(Clone, Copy)]
pub struct Uptime(pub Duration);

impl Uptime {
    pub fn since(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

#[cfg(test)]
mod tests {
    use super::Time;

    #[test]
    fn offsets_count_and_a_bare_date_is_utc() {
        for text in ["2030-01-31", "2030-01-31T00:00", "2030-01-31T02:00:00+02:00"] {
            assert_eq!(Time::parse("at", text).unwrap().to_string(), "2030-01-31T00:00:00Z");
        }
        assert!(Time::parse("at", "31/01/2030").is_err());
    }
}
