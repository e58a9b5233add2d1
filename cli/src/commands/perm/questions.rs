//! Django's `has_perm`, `has_perms`, `has_module_perms` and `with_perm`.

use djauth_client::api::auth::{Activity, HasModulePerms, HasPerm, HasPerms, WithPerm};

use super::Which;
use crate::context::Context;
use crate::failure::Outcome;
use crate::output::lines;

/// Django's anonymous user has the empty name, which no other user can have.
pub fn user_or_anonymous(name: String) -> Option<String> {
    Some(name).filter(|name| !name.is_empty())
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
    let subject = (user_or_anonymous(args.user), args.obj);
    let reply = if let [perm] = args.perms.as_slice() {
        let mut call = HasPerm::new(perm);
        (call.username, call.obj) = subject;
        context.call(&call)?
    } else {
        let mut call = HasPerms::new(args.perms);
        (call.username, call.obj) = subject;
        context.call(&call)?
    };
    context.out.answer(&reply, reply.allowed)
}

#[derive(clap::Args)]
pub struct CheckModuleArgs {
    /// An empty name is the anonymous user
    user: String,
    app_label: String,
}

pub fn check_module(context: &Context, args: CheckModuleArgs) -> Outcome {
    let mut call = HasModulePerms::new(args.app_label);
    call.username = user_or_anonymous(args.user);
    let reply = context.call(&call)?;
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
    let activity = match args.activity {
        ActivityArg::Active => Activity::Active,
        ActivityArg::Inactive => Activity::Inactive,
        ActivityArg::Any => Activity::Any,
    };
    let mut call =
        WithPerm::new(args.which.perm).activity(activity).include_superusers(!args.no_superusers);
    (call.backend, call.obj, call.model) = (args.backend, args.obj, args.which.model);
    context.show(&call, |reply| lines(&reply.usernames))
}
