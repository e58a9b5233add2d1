//! Instants, as the database keeps them and as the API writes them.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use rusqlite::types::{FromSql, FromSqlResult, ToSql, ToSqlOutput, ValueRef};

use crate::error::{Error, Result};

/// Microseconds since 1970, UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub i64);

impl Time {
    pub fn now() -> Self {
        Self(Timestamp::now().as_microsecond())
    }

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

    pub fn unix_seconds(self) -> u64 {
        u64::try_from(self.0 / 1_000_000).unwrap_or(0)
    }
}

impl std::fmt::Display for Time {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let limit = if self.0 < 0 { Timestamp::MIN } else { Timestamp::MAX };
        Timestamp::from_microsecond(self.0).unwrap_or(limit).fmt(f)
    }
}

impl ToSql for Time {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        self.0.to_sql()
    }
}

impl FromSql for Time {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        i64::column_result(value).map(Self)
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
