//! Reads a connection's calls in turn, and has each answered.

use std::sync::Arc;

use djauth_shared::varlink::{Frames, Request};

use super::admission::Permit;
use crate::api::{self, Call};
use crate::connection::Link;
use crate::daemon::Daemon;
use crate::error::{Error, Result};

pub async fn serve(daemon: Arc<Daemon>, mut link: Link, permit: Permit) {
    // The calls before it may have been one-way; this error ends the connection, so it is always sent.
    if let Err(error) = answer_calls(&daemon, &mut link, &permit).await {
        link.oneway = false;
        link.refuse(&error).await;
    }
}

async fn answer_calls(daemon: &Arc<Daemon>, link: &mut Link, permit: &Permit) -> Result<()> {
    let limit = permit.limits.message_bytes;
    let mut frames = Frames::new(limit);
    let mut uploads = api::Uploads::default();
    while let Some(message) = link.receive(&mut frames, limit).await? {
        permit.count_call()?;
        let not_a_call = || {
            Error::Invalid(
                "the message is not a Varlink call: a JSON object with \"method\"".into(),
            )
        };
        let request = Request::parse(&message).ok_or_else(not_a_call)?;
        link.oneway = request.oneway;
        let mut call = Call {
            daemon,
            host: daemon.host.get(),
            link,
            more: request.more && !request.oneway,
            uploads: &mut uploads,
        };
        if let Err(error) = api::dispatch(&mut call, &request).await {
            link.refuse(&error).await;
        }
    }
    Ok(())
}
