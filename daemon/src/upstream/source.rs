//! Where a view of the site comes from. The follower knows a source only through this trait.

use std::collections::HashSet;
use std::time::Duration;

use super::view::View;
use crate::error::Result;

/// What the host knows before a poll.
pub struct Poll<'a> {
    /// The [`Update::position`] that the host last stored from this source.
    pub position: Option<i64>,
    pub depth: Depth,
    /// The host holds the last view that this source gave. If not, the source must give one.
    pub has_last_view: bool,
    /// Nothing on the host waits for a user to go, so [`Change::Removals`] would do.
    pub takes_removals: bool,
    /// The keys of the site's users whom the host has. The view says which of them still exist.
    pub followed_keys: &'a dyn Fn() -> Result<HashSet<String>>,
}

/// For a source that may miss a change.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// A source that is sure of no change since its last view may answer with none.
    IfChanged,
    Always,
    /// As `Always`, and with nothing remembered about the site.
    Afresh,
}

#[allow(clippy::large_enum_variant, reason = "one exists at a time")]
pub enum Change {
    View(View),
    /// The last view, less the users with these keys.
    Removals(Vec<String>),
}

pub struct Update {
    pub change: Change,
    /// How far the site had come. A source must not go back before it.
    pub position: Option<i64>,
    /// Why the view may be behind the site. It is applied all the same, but is no good sync.
    pub delay: Option<String>,
    /// What the source calls this view, if the host is to report having applied it.
    pub digest: Option<String>,
}

pub trait Source {
    /// Names the source in `status` and in signals, so it holds no secret.
    fn url(&self) -> &str;

    /// From the start of one poll to the start of the next.
    fn interval(&self) -> Duration;

    /// It blocks, but never for longer than a few of the config's timeouts.
    fn poll(&mut self, poll: Poll) -> Result<Option<Update>>;
}
