//! `djauthctl unix-name`.

use djauth_client::api::Done;
use djauth_client::api::users::{ReleaseUnixName, ShowUnixName};

use crate::context::Context;
use crate::failure::{Answer, Failure, Kind, Outcome};
use crate::output::lines;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the host's files, such as sudoers, that have a Unix name
    Show { name: String },
    /// Let a name's next owner have what the host's files say of it
    Release { name: String },
}

pub fn run(context: &Context, command: Command) -> Outcome {
    match command {
        Command::Show { name } => {
            let details = context.call(&ShowUnixName::new(name))?;
            context.out.show(&details, |details| lines(&details.files))?;
            context.out.warn(&details.warnings);
            Ok(Answer::Yes)
        }
        Command::Release { name } => {
            context.change(&ReleaseUnixName::new(&name), &format!("Released the name {name}."))
        }
    }
}

/// Staff may have the right to delete an account but not to view it.
pub fn unless_unreachable<T>(reply: Result<T, Failure>) -> Result<Option<T>, Failure> {
    match reply {
        Err(failure) if failure.kind == Kind::Unreachable => Err(failure),
        reply => Ok(reply.ok()),
    }
}

/// Reports a deletion, and warns an administrator of the files that still have the Unix name.
pub fn deleted(context: &Context, reply: &Done, done: &str, unix_name: Option<String>) -> Outcome {
    let details = unix_name.and_then(|name| context.call(&ShowUnixName::new(name)).ok());
    context.out.done(reply, done, &details.map(|details| details.warnings).unwrap_or_default())
}
