//! `djauthctl authorized-keys`, which sshd runs for every account that offers a key.

use std::path::Path;
use std::time::Duration;

use djauth_client::api::credentials::{GetAuthorizedKeys, KeyLines};
use djauth_shared::paths;
use djauth_shared::snapshot::Snapshot;

use crate::context::Context;
use crate::failure::{Answer, Outcome};
use crate::output::lines;

/// sshd waits for us, twice for each key that is offered.
const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Args {
    /// The Unix name
    #[arg(allow_hyphen_values = true)]
    name: String,
    /// Print nothing unless the account has this ID, which is sshd's %U
    #[arg(long)]
    uid: Option<u32>,
}

pub fn run(context: &Context, Args { name, uid }: Args) -> Outcome {
    // Only our own users may be held up by the state of the daemon.
    let reply = if is_local(&name) || (context.is_host_daemon() && is_not_ours(&name)) {
        KeyLines::default()
    } else {
        let mut call = GetAuthorizedKeys::new(name);
        call.uid = uid;
        context.with_default_timeout(TIMEOUT).call_across_restart(&call)?
    };
    context.out.show(&reply, |reply| lines(&reply.keys))?;
    Ok(Answer::Yes)
}

/// If the file cannot be read, any name could be in it.
fn is_local(name: &str) -> bool {
    let Ok(passwd) = std::fs::read("/etc/passwd") else { return true };
    passwd.split(|&byte| byte == b'\n').any(|line| {
        line.trim_ascii_start().split(|&byte| byte == b':').next() == Some(name.as_bytes())
    })
}

/// A user of another directory, such as SSSD. Without a snapshot the daemon has to say.
fn is_not_ours(name: &str) -> bool {
    Snapshot::open(Path::new(paths::SNAPSHOT))
        .is_ok_and(|snapshot| snapshot.user_by_name(name.as_bytes()).is_none())
}
