//! Giving and taking permissions.

use djauth_client::api::Action;
use djauth_client::api::permissions::{ChangeGrants, Grant, Holder};

use crate::context::Context;
use crate::failure::Outcome;
use crate::table::Table;
use crate::time::{End, lasting};

#[derive(clap::Args)]
pub struct Args {
    /// app_label.codename
    #[arg(required = true, value_name = "PERM")]
    perms: Vec<String>,
    #[command(flatten)]
    target: Target,
    /// Only this model's, where two of an app share the codename
    #[arg(long)]
    model: Option<String>,
}

#[derive(clap::Args)]
pub struct TimedArgs {
    #[command(flatten)]
    pub grants: Args,
    #[command(flatten)]
    pub end: End,
}

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("holder").required(true)))]
pub struct Target {
    /// Change the grants of this user
    #[arg(long, group = "holder", allow_hyphen_values = true)]
    user: Option<String>,
    /// Change the grants of this group
    #[arg(long, group = "holder", allow_hyphen_values = true)]
    group: Option<String>,
    /// The grants on this object, such as host:web1, instead of those that hold everywhere
    #[arg(long)]
    obj: Option<String>,
}

impl Target {
    fn describe(&self) -> String {
        let holder = match &self.user {
            Some(user) => format!("user {user}"),
            None => format!("group {}", self.group.as_deref().unwrap_or_default()),
        };
        on_object(&holder, self.obj.as_deref())
    }

    fn into_call(self, action: Action) -> ChangeGrants {
        let mut call = ChangeGrants::new(action);
        (call.username, call.group, call.obj) = (self.user, self.group, self.obj);
        call
    }
}

pub fn change(context: &Context, action: Action, args: Args, end: End) -> Outcome {
    let end = end.time();
    let (perms, target) = (args.perms.join(", "), lasting(&args.target.describe(), end.as_ref()));
    let done = match action {
        Action::Add => format!("Granted {perms} to {target}."),
        Action::Remove => format!("Revoked {perms} from {target}."),
        _ => format!("Set the grants of {target}."),
    };
    let mut call = args.target.into_call(action).perms(args.perms);
    (call.model, call.expires_at) = (args.model, end);
    context.change(&call, &done)
}

pub fn clear(context: &Context, target: Target) -> Outcome {
    let done = format!("Cleared the grants of {}.", target.describe());
    context.change(&target.into_call(Action::Clear), &done)
}

pub fn describe_grant(grant: &Grant) -> String {
    lasting(&on_object(&grant.perm, grant.obj.as_deref()), grant.expires_at.as_ref())
}

/// Adds the rows "Groups" and "Users".
pub fn list_holders(table: &mut Table<2>, holders: &[Holder]) {
    let described = |name: fn(&Holder) -> &Option<String>| {
        holders.iter().filter_map(move |holder| {
            let scoped = on_object(name(holder).as_ref()?, holder.obj.as_deref());
            Some(lasting(&scoped, holder.expires_at.as_ref()))
        })
    };
    table.list("Groups", described(|holder| &holder.group));
    table.list("Users", described(|holder| &holder.username));
}

fn on_object(subject: &str, obj: Option<&str>) -> String {
    obj.map_or_else(|| subject.into(), |obj| format!("{subject} on {obj}"))
}
