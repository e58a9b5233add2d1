//! Import and export.

use djauth_shared::varlink::Request;

use crate::api::Call;
use crate::error::Result;

#[derive(Default)]
pub struct State {}

/// `None` if the method is not one of ours.
pub async fn dispatch(_call: &mut Call<'_>, _request: &Request<'_>) -> Option<Result<()>> {
    None
}
