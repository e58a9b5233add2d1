//! `djauthctl lockout`.

use djauth_client::api::credentials::{ClearLockouts, ListLockouts, Lockouts};

use crate::context::Context;
use crate::failure::Outcome;
use crate::output::counted;
use crate::table::Table;
use crate::time;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List recent failures, and until when they lock an account
    List(Filter),
    /// Forget failures, which ends their lockout
    #[command(group(
        clap::ArgGroup::new("which").args(["user", "source", "all"]).required(true).multiple(true)
    ))]
    Clear {
        #[command(flatten)]
        filter: Filter,
        /// Everyone's, from every source
        #[arg(long, conflicts_with_all = ["user", "source"])]
        all: bool,
    },
}

#[derive(clap::Args)]
pub struct Filter {
    /// Only those of this user
    user: Option<String>,
    /// Only those from this source: an address, host:NAME, local:UNIX_NAME, service:NAME or any
    #[arg(long)]
    source: Option<String>,
}

pub fn run(context: &Context, command: Command) -> Outcome {
    match command {
        Command::List(Filter { user, source }) => {
            let mut call = ListLockouts::new();
            (call.username, call.source) = (user, source);
            context.show(&call, render)
        }
        Command::Clear { filter: Filter { user, source }, .. } => {
            let mut call = ClearLockouts::new();
            (call.username, call.source) = (user, source);
            let reply = context.call(&call)?;
            context.out.done(&reply, &format!("Cleared {}.", counted(reply.count, "record")), &[])
        }
    }
}

fn render(reply: &Lockouts) -> String {
    let mut table = Table::new(["USERNAME", "SOURCE", "FAILURES", "LAST-FAILURE", "LOCKED-UNTIL"]);
    for lockout in &reply.lockouts {
        table.row([
            &lockout.username,
            &lockout.source,
            &lockout.failures.to_string(),
            &time::shown(&lockout.last_failure),
            &lockout.locked_until.as_deref().map(time::shown).unwrap_or_default(),
        ]);
    }
    table.render()
}
