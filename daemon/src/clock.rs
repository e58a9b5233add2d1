//! The system's clocks. The rules are handed what these say.

use std::sync::LazyLock;
use std::time::Instant;

use djauth_core::time::{Time, Uptime};

pub fn now() -> Time {
    Time(jiff::Timestamp::now().as_microsecond())
}

pub fn uptime() -> Uptime {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    Uptime(START.elapsed())
}
