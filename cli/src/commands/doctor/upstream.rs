//! The site that the host follows.

use djauth_client::api::operations::Status;
use djauth_shared::paths;

use super::finding::{Check, Finding};
use crate::commands::status::following::{NOBODY_IS_REVOKED, is_following, left_behind};
use crate::time;

pub fn check(status: &Status) -> Vec<Finding> {
    let mut check = Check::new("upstream");
    let Some(upstream) = &status.upstream else {
        if let Some(detail) = left_behind(status) {
            let fix = "set url under [upstream] again, or forget_site = true to delete them";
            check.warning(detail, format!("in {}, {fix}", paths::CONFIG));
        }
        return check.or_ok("this host follows no Django site");
    };
    let url = &upstream.url;
    let last_sync = time::shown_or_never(upstream.last_sync.as_deref());
    let reach = format!(
        "check the site's database, and [upstream] in {}; djauthd keeps trying by itself",
        paths::CONFIG
    );
    if let Some(error) = &upstream.error {
        let detail = format!("cannot follow {url}: {error}\nlast sync: {last_sync}");
        check.error(format!("{detail}\n{NOBODY_IS_REVOKED}"), &reach);
    } else if !is_following(upstream) {
        check.warning(format!("{url} has not been read yet"), "djauthctl status --check");
    }
    if upstream.stale {
        check.error("the copy is too old, so followed users are refused", &reach);
    }
    for warning in &upstream.warnings {
        let general = (warning.as_str(), "change that on the Django site, or in [upstream]");
        let (detail, fix) = warning.rsplit_once(". To fix it: ").unwrap_or(general);
        check.warning(detail, fix);
    }
    check.or_ok(format!("in step with {url} at {last_sync}"))
}
