//! PAM session: Django's `login()` and `logout()`.

use djauth_shared::pam::{CloseSession, OpenSession, Origin};
use djauth_shared::varlink::idl::Done;

use super::target::Target;
use super::verdicts::untrusted;
use crate::api::Call;
use crate::clock;
use crate::error::Result;
use crate::signals::SignalName;

/// Sends the signal, unless the service is no login. Returns the user's ID if it did.
fn announce(
    call: &Call,
    signal: SignalName,
    user: &str,
    origin: Origin,
    run_as: Option<String>,
) -> Result<Option<i64>> {
    let Target { user, attempt, trusted } = Target::find(call, user, origin)?;
    if !trusted {
        return Err(untrusted("pam"));
    }
    if !call.host.rights().is_login(&attempt.origin.service) {
        return Ok(None);
    }
    call.send(attempt.signal(signal).with_some("target", run_as));
    Ok(user.map(|user| user.id))
}

pub async fn open(call: &Call<'_>, given: OpenSession) -> Result<Done> {
    if let Some(id) =
        announce(call, SignalName::UserLoggedIn, &given.user, given.origin, given.target)?
    {
        call.daemon.writes.add_last_login(id, clock::now());
    }
    Ok(Done {})
}

pub async fn close(call: &Call<'_>, given: CloseSession) -> Result<Done> {
    announce(call, SignalName::UserLoggedOut, &given.user, given.origin, given.target)
        .map(|_| Done {})
}
