//! `djauthctl session` and `djauthctl secret-key`.

use djauth_client::api::auth::{GetUser, Login, Logout};
use djauth_client::api::credentials::{
    DropSecretKeyFallbacks, ListSessions, RevokeSessions, RotateSecretKey, Sessions,
};

use crate::context::Context;
use crate::failure::Outcome;
use crate::output::{counted, line};
use crate::table::Table;
use crate::{input, time};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List stored sessions. Logins through PAM are not among them
    List {
        /// Only those of this user
        user: Option<String>,
    },
    /// End a user's sessions, one session, or all
    #[command(group(clap::ArgGroup::new("which").required(true).multiple(true)))]
    Revoke {
        /// Those of this user
        #[arg(group = "which")]
        user: Option<String>,
        /// The one with this ID in `session list`
        #[arg(long, group = "which")]
        id: Option<i64>,
        /// Everyone's
        #[arg(long, group = "which", conflicts_with_all = ["user", "id"])]
        all: bool,
    },
    /// Start a session and print its key. No password is checked
    Login {
        user: String,
        /// The backend that the session remembers
        #[arg(long)]
        backend: Option<String>,
        /// The user's address, for the signal
        #[arg(long, value_name = "ADDRESS")]
        rhost: Option<String>,
    },
    /// Print the user of the session key on standard input; exit 1 if it does not hold
    GetUser,
    /// End the session whose key is on standard input
    Logout,
}

pub fn run(context: &Context, command: Command) -> Outcome {
    match command {
        Command::List { user } => {
            let mut call = ListSessions::new();
            call.username = user;
            context.show(&call, render)
        }
        Command::Revoke { user, id, all } => {
            let mut call = RevokeSessions::new();
            (call.username, call.id, call.all) = (user, id, all.then_some(true));
            let reply = context.call(&call)?;
            context.out.done(&reply, &format!("Revoked {}.", counted(reply.count, "session")), &[])
        }
        Command::Login { user, backend, rhost } => {
            let mut call = Login::new(user);
            (call.backend, call.rhost) = (backend, rhost);
            context.show(&call, |reply| line(reply.session.expose()))
        }
        Command::GetUser => {
            let reply = context.call(&GetUser::new(input::secret("session key")?))?;
            let holds = !reply.user.is_anonymous;
            let text = if holds { line(&reply.user.username) } else { String::new() };
            context.out.show(&reply, |_| text)?;
            Ok(holds.into())
        }
        Command::Logout => {
            let reply = context.call(&Logout::new(input::secret("session key")?))?;
            context.out.done(&reply, "Ended the session.", &[])
        }
    }
}

fn render(reply: &Sessions) -> String {
    let mut table = Table::new(["ID", "USERNAME", "BACKEND", "CREATED", "EXPIRES"]);
    for session in &reply.sessions {
        table.row([
            &session.id.to_string(),
            &session.username,
            &session.backend,
            &time::shown(&session.created_at),
            &time::shown(&session.expires_at),
        ]);
    }
    table.render()
}

#[derive(clap::Subcommand)]
pub enum SecretKeyCommand {
    /// Make a new key, and keep the old ones as fallbacks so that sessions go on
    Rotate,
    /// Forget the old keys. Sessions not used since the last rotation end
    DropFallbacks,
}

pub fn run_secret_key(context: &Context, command: SecretKeyCommand) -> Outcome {
    let (reply, start) = match command {
        SecretKeyCommand::Rotate => {
            (context.call(&RotateSecretKey::new())?, "Made a new secret key, and kept")
        }
        SecretKeyCommand::DropFallbacks => {
            (context.call(&DropSecretKeyFallbacks::new())?, "Dropped")
        }
    };
    context.out.done(&reply, &format!("{start} {}.", counted(reply.count, "fallback")), &[])
}
