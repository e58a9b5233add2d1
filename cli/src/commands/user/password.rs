//! Setting and checking passwords.

use djauth_client::Secret;
use djauth_client::api::auth::Authenticate;
use djauth_client::api::users::{CheckPassword, SetPassword, ShowUser};

use crate::context::Context;
use crate::failure::{Failure, Kind, Outcome};
use crate::input;
use crate::output::line;

#[derive(clap::Args)]
pub struct PasswdArgs {
    name: String,
    /// Read the password from standard input
    #[arg(long)]
    password_stdin: bool,
    /// Let no password match; ssh keys and cron keep working
    #[arg(long, conflicts_with = "password_stdin")]
    unusable: bool,
    /// Make the user choose a new password at the next login
    #[arg(long)]
    must_change_password: bool,
}

pub fn passwd(context: &Context, args: &PasswdArgs) -> Outcome {
    let mut call = SetPassword::new(&args.name);
    call.must_change_password = args.must_change_password.then_some(true);
    if args.unusable {
        return context.change(&call, &format!("The password of {} is now unusable.", args.name));
    }
    input::require_password_source(args.password_stdin)?;
    if input::is_interactive() {
        // Nobody should type a password twice for a misspelt name. Staff may be allowed to
        // change users and not to view them, so other refusals are left to the real call.
        match context.call(&ShowUser::new().username(&args.name)) {
            Err(failure) if matches!(failure.kind, Kind::NotFound | Kind::Unreachable) => {
                return Err(failure);
            }
            _ => {}
        }
    }
    let call = call.password(input::new_password()?);
    context.change(&call, &format!("Changed the password of {}.", args.name))
}

#[derive(clap::Args)]
pub struct CheckArgs {
    name: String,
    /// Read the password from standard input
    #[arg(long)]
    password_stdin: bool,
}

impl CheckArgs {
    fn password(&self) -> Result<Secret, Failure> {
        input::require_password_source(self.password_stdin)?;
        input::secret("password")
    }
}

pub fn check(context: &Context, args: &CheckArgs) -> Outcome {
    let reply = context.call(&CheckPassword::new(&args.name, args.password()?))?;
    context.out.answer(&reply, reply.correct)
}

#[derive(clap::Args)]
pub struct AuthenticateArgs {
    #[command(flatten)]
    credentials: CheckArgs,
    /// Give NAME to the remote backend, with no password. That may create the user
    #[arg(long, conflicts_with = "password_stdin")]
    remote_user: bool,
    /// Count a failure towards the lockout of this address
    #[arg(long, value_name = "ADDRESS")]
    rhost: Option<String>,
}

pub fn authenticate(context: &Context, args: AuthenticateArgs) -> Outcome {
    let name = &args.credentials.name;
    let mut call = if args.remote_user {
        Authenticate::new().remote_user(name)
    } else {
        Authenticate::new().username(name).password(args.credentials.password()?)
    };
    call.rhost = args.rhost;
    let reply = context.call(&call)?;
    context.out.show(&reply, |reply| match (&reply.user, &reply.backend) {
        (Some(user), Some(backend)) => {
            line(&format!("yes: {}, by the {backend} backend", user.username))
        }
        _ => line("no"),
    })?;
    Ok(reply.authenticated.into())
}
