//! Django's `has_perm`, `has_perms`, `has_module_perms` and `with_perm`.

use djauth_client::api::auth::{Activity, HasModulePerms, HasPerm, HasPerms, WithPerm};
use djauth_client::api::users::ShowUser;

use super::sudoers;
use super::which::Which;
use crate::context::Context;
use crate::failure::{Answer, Failure, Kind, Outcome};
use crate::output::lines;
use crate::time::each_lasting;

/// Django's anonymous user has the empty name, which no other user can have.
fn user_or_anonymous(name: String) -> Option<String> {
    Some(name).filter(|name| !name.is_empty())
}

/// `io.djauth.Auth` knows only usernames, as Django does, but a command takes a Unix name too.
pub fn ask_about<T>(
    context: &Context,
    name: String,
    ask: impl Fn(Option<String>) -> Result<T, Failure>,
) -> Result<T, Failure> {
    match ask(user_or_anonymous(name.clone())) {
        Err(failure) if failure.kind == Kind::NotFound => {
            let found = context.call(&ShowUser::new().username(name)).map_err(|_| failure)?;
            ask(Some(found.user.username))
        }
        answer => answer,
    }
}

#[derive(clap::Args)]
pub struct CheckArgs {
    /// An empty name is the anonymous user
    user: String,
    /// app_label.codename
    #[arg(required = true, value_name = "PERM")]
    perms: Vec<String>,
    /// Ask about this object, such as host:web1
    #[arg(long)]
    obj: Option<String>,
}

pub fn check(context: &Context, args: CheckArgs) -> Outcome {
    let reply = ask_about(context, args.user, |username| {
        if let [perm] = args.perms.as_slice() {
            let mut call = HasPerm::new(perm);
            (call.username, call.obj) = (username, args.obj.clone());
            context.call(&call)
        } else {
            let mut call = HasPerms::new(args.perms.clone());
            (call.username, call.obj) = (username, args.obj.clone());
            context.call(&call)
        }
    })?;
    context.out.answer(&reply, reply.allowed)
}

#[derive(clap::Args)]
pub struct CheckModuleArgs {
    /// An empty name is the anonymous user
    user: String,
    app_label: String,
}

pub fn check_module(context: &Context, args: CheckModuleArgs) -> Outcome {
    let reply = ask_about(context, args.user, |username| {
        let mut call = HasModulePerms::new(&args.app_label);
        call.username = username;
        context.call(&call)
    })?;
    context.out.answer(&reply, reply.allowed)
}

#[derive(clap::Args)]
pub struct UsersArgs {
    #[command(flatten)]
    which: Which,
    /// Which users to consider
    #[arg(long, default_value = "active")]
    activity: ActivityArg,
    /// Leave out those who have it only as superusers
    #[arg(long)]
    no_superusers: bool,
    /// The backend to ask; needed when more than one can authenticate
    #[arg(long)]
    backend: Option<String>,
    /// Those who have it on this object
    #[arg(long)]
    obj: Option<String>,
}

#[derive(Clone, clap::ValueEnum)]
enum ActivityArg {
    Active,
    Inactive,
    Any,
}

pub fn users(context: &Context, args: UsersArgs) -> Outcome {
    let is_everyone = !args.no_superusers
        && args.obj.is_none()
        && !matches!(args.activity, ActivityArg::Inactive);
    let activity = match args.activity {
        ActivityArg::Active => Activity::Active,
        ActivityArg::Inactive => Activity::Inactive,
        ActivityArg::Any => Activity::Any,
    };
    let mut call =
        WithPerm::new(args.which.perm).activity(activity).include_superusers(!args.no_superusers);
    (call.backend, call.obj, call.model) = (args.backend, args.obj, args.which.model);
    let reply = context.call(&call)?;
    context
        .out
        .show(&reply, |reply| lines(&each_lasting(&reply.usernames, reply.ends.as_ref())))?;
    if is_everyone {
        context.out.warn(&sudoers::warnings(context, &call.perm, &reply.usernames));
    }
    Ok(Answer::Yes)
}
