//! `djauthctl user`.

mod edit;
mod password;
mod view;

use std::path::{Path, PathBuf};

use djauth_client::api::Action;
use djauth_client::api::users::{ChangeUserGroups, DeleteUser, EmailUser, KickUser, ShowUser};

use super::unix_name::{deleted, unless_unreachable};
use crate::context::Context;
use crate::failure::Outcome;
use crate::input;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create a user
    ///
    /// On a terminal it asks for the password. With no terminal and no --password-stdin, the
    /// password is unusable, which still allows ssh keys.
    Add(edit::AddArgs),
    /// List users
    List {
        /// Only the members of this group
        #[arg(long, allow_hyphen_values = true)]
        group: Option<String>,
    },
    /// Show a user, and what keeps them from logging in
    Show {
        /// The user; yourself by default
        name: Option<String>,
    },
    /// Change a user's fields
    Set(edit::SetArgs),
    /// Delete a user. The home directory stays, and the IDs are never used again
    Delete { name: String },
    /// End a user's sessions, services and other processes
    Kick {
        /// The user; for a deleted one, their last name or their uid
        name: String,
    },
    /// Set a user's password
    Passwd(password::PasswdArgs),
    /// Compare a password with the stored one, asking no backend; exit 1 if it differs
    CheckPassword(password::CheckArgs),
    /// Try credentials against the backends; exit 1 if none accepts them
    Authenticate(password::AuthenticateArgs),
    /// List the permissions that the backends give a user
    Perms(view::PermsArgs),
    /// Make these a user's only groups
    SetGroups {
        name: String,
        #[arg(required = true, value_name = "GROUP")]
        groups: Vec<String>,
    },
    /// Take a user out of every group
    ClearGroups { name: String },
    /// Send a user an e-mail, with its text from standard input
    Email(EmailArgs),
}

#[derive(clap::Args)]
pub struct EmailArgs {
    name: String,
    /// The subject line
    #[arg(long)]
    subject: String,
    /// The sender; the config's by default
    #[arg(long, value_name = "ADDRESS")]
    from: Option<String>,
    /// Add this file as the HTML form of the text
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(context: &Context, command: Command) -> Outcome {
    match command {
        Command::Add(args) => edit::add(context, args),
        Command::List { group } => view::list(context, group),
        Command::Show { name } => view::show(context, name),
        Command::Set(args) => edit::set(context, args),
        Command::Delete { name } => {
            let shown = context.call(&ShowUser::new().username(&name));
            let unix_name = unless_unreachable(shown)?.and_then(|shown| shown.user.unix_name);
            let reply = context.call(&DeleteUser::new(&name))?;
            deleted(context, &reply, &format!("Deleted user {name}."), unix_name)
        }
        Command::Kick { name } => {
            let reply = context.call(&KickUser::new(&name))?;
            let done = format!("Ended {} process(es) of {name}.", reply.processes);
            context.out.done(&reply, &done, &[])
        }
        Command::Passwd(args) => password::passwd(context, &args),
        Command::CheckPassword(args) => password::check(context, &args),
        Command::Authenticate(args) => password::authenticate(context, args),
        Command::Perms(args) => view::perms(context, args),
        Command::SetGroups { name, groups } => context.change(
            &ChangeUserGroups::new(&name, Action::Set).groups(groups),
            &format!("Set the groups of {name}."),
        ),
        Command::ClearGroups { name } => context.change(
            &ChangeUserGroups::new(&name, Action::Clear),
            &format!("Took {name} out of every group."),
        ),
        Command::Email(args) => email(context, args),
    }
}

fn email(context: &Context, args: EmailArgs) -> Outcome {
    let html = args.html.as_deref().map(input::text_file).transpose()?;
    let mut call = EmailUser::new(&args.name, args.subject, input::text_file(Path::new("-"))?);
    (call.from_email, call.html_message) = (args.from, html);
    let reply = context.connect_for_long_work()?.call(&call).map_err(|e| context.failure(e))?;
    context.out.done(&reply, &format!("Sent the e-mail to {}.", args.name), &[])
}
