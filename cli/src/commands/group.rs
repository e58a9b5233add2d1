//! `djauthctl group`.

use djauth_client::api::Action;
use djauth_client::api::groups::{
    ChangeGroupMembers, CreateGroup, DeleteGroup, GroupDetails, Groups, ListGroups, ShowGroup,
    UpdateGroup,
};

use super::perm::describe_grant;
use super::unix_name::{deleted, unless_unreachable};
use crate::context::Context;
use crate::failure::{Answer, Outcome};
use crate::output::unless_unchanged;
use crate::table::Table;
use crate::time::{End, each_lasting, lasting};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create a group
    Add {
        name: String,
        /// Grant this permission; may be repeated
        #[arg(long)]
        perm: Vec<String>,
        /// The name of the Unix group; derived from NAME by default
        #[arg(long, value_name = "NAME")]
        unix_name: Option<String>,
        /// The group's ID
        #[arg(long)]
        gid: Option<u32>,
        /// Succeed if it exists already, and grant what it lacks
        #[arg(long)]
        exist_ok: bool,
    },
    /// List groups
    List,
    /// Show a group with its members and permissions
    Show { name: String },
    /// Change a group's names
    #[command(group(clap::ArgGroup::new("change").required(true).multiple(true)))]
    Set {
        name: String,
        /// Rename the group; its Unix name and ID stay
        #[arg(long = "name", value_name = "NEW", group = "change")]
        new_name: Option<String>,
        /// The name of the Unix group; empty for none
        #[arg(long, value_name = "NAME", group = "change")]
        unix_name: Option<String>,
    },
    /// Delete a group. Its members stay, and its ID is never used again
    Delete { name: String },
    /// Put users in a group
    AddMember(TimedMembers),
    /// Take users out of a group
    RemoveMember(Members),
    /// Make these users a group's only members
    SetMembers(TimedMembers),
    /// Take every user out of a group
    ClearMembers { group: String },
}

#[derive(clap::Args)]
pub struct Members {
    group: String,
    #[arg(required = true, value_name = "USER")]
    users: Vec<String>,
}

#[derive(clap::Args)]
pub struct TimedMembers {
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    end: End,
}

pub fn run(context: &Context, command: Command) -> Outcome {
    let report = |verb: &str, reply: GroupDetails| {
        context.out.done(
            &reply,
            &unless_unchanged(reply.changed, &format!("{verb} group {}.", reply.group.name)),
            &reply.warnings,
        )
    };
    match command {
        Command::Add { name, perm, unix_name, gid, exist_ok } => {
            let mut call = CreateGroup::new(name);
            (call.unix_name, call.gid) = (unix_name, gid);
            call.perms = Some(perm).filter(|perms| !perms.is_empty());
            call.exist_ok = exist_ok.then_some(true);
            report("Added", context.call(&call)?)
        }
        Command::List => context.show(&ListGroups::new(), render_list),
        Command::Show { name } => {
            let details = context.call(&ShowGroup::new(name))?;
            context.out.show(&details, render)?;
            context.out.warn(&details.warnings);
            Ok(Answer::Yes)
        }
        Command::Set { name, new_name, unix_name } => {
            let mut call = UpdateGroup::new(name);
            (call.new_name, call.unix_name) = (new_name, unix_name);
            report("Changed", context.call(&call)?)
        }
        Command::Delete { name } => {
            let shown = context.call(&ShowGroup::new(&name));
            let unix_name = unless_unreachable(shown)?.and_then(|shown| shown.group.unix_name);
            let reply = context.call(&DeleteGroup::new(&name))?;
            deleted(context, &reply, &format!("Deleted group {name}."), unix_name)
        }
        Command::AddMember(it) => change_members(context, Action::Add, it.members, it.end),
        Command::RemoveMember(members) => {
            change_members(context, Action::Remove, members, End::default())
        }
        Command::SetMembers(it) => change_members(context, Action::Set, it.members, it.end),
        Command::ClearMembers { group } => context.change(
            &ChangeGroupMembers::new(&group, Action::Clear),
            &format!("Took every user out of {group}."),
        ),
    }
}

fn change_members(
    context: &Context,
    action: Action,
    Members { group, users }: Members,
    end: End,
) -> Outcome {
    let names = users.join(", ");
    let end = end.time();
    let place = lasting(&group, end.as_ref());
    let done = match action {
        Action::Add => format!("Added {names} to {place}."),
        Action::Remove => format!("Removed {names} from {group}."),
        _ => format!("Set the members of {place}."),
    };
    let mut call = ChangeGroupMembers::new(group, action).usernames(users);
    call.expires_at = end;
    context.change(&call, &done)
}

fn render_list(reply: &Groups) -> String {
    let mut table = Table::new(["NAME", "UNIX-NAME", "GID", "MEMBERS"]);
    for group in &reply.groups {
        table.row([
            &group.name,
            group.unix_name.as_deref().unwrap_or_default(),
            &group.gid.to_string(),
            &group.member_count.to_string(),
        ]);
    }
    table.render()
}

fn render(details: &GroupDetails) -> String {
    let group = &details.group;
    let mut table = Table::without_headings();
    table.row(["Name", &group.name]);
    table.row(["Managed", if group.followed { "on the Django site" } else { "on this host" }]);
    table.row(["Unix name", group.unix_name.as_deref().unwrap_or_default()]);
    table.row(["GID", &group.gid.to_string()]);
    table.list("Grants", details.grants.iter().map(describe_grant));
    table.list("Members", each_lasting(&details.members, details.membership_ends.as_ref()));
    table.render()
}
