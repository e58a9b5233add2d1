//! Waiting for a change that may bear on somebody's access.

use std::time::Duration;

use djauth_core::time::Time;
use tokio::sync::watch;

use crate::clock;

/// The clock may be set meanwhile, or the host suspended.
const MAX_SLEEP: Duration = Duration::from_millis(500);

pub struct Changes(pub(super) watch::Receiver<u64>);

impl Changes {
    /// Returns at a change since the last return, or at `deadline`.
    pub async fn wait(&mut self, deadline: Option<Time>) {
        let until_deadline = async {
            let Some(deadline) = deadline else { return std::future::pending().await };
            while clock::now() < deadline {
                tokio::time::sleep(deadline.since(clock::now()).min(MAX_SLEEP)).await;
            }
        };
        tokio::select! {
            Ok(()) = self.0.changed() => {}
            () = until_deadline => {}
        }
    }
}
