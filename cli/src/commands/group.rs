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
use crate::table::Table;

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
    AddMember(Members),
    /// Take users out of a group
    RemoveMember(Members),
    /// Make these users a group's only members
    SetMembers(Members),
    /// Take every user out of a group
    ClearMembers { group: String },
}

#[derive(clap::Args)]
pub struct Members {
    group: String,
    #[arg(required = true, value_name = "USER")]
    users: Vec<String>,
}

pub fn run(context: &Context, command: Command) -> Outcome {
    let report = |verb: &str, reply: GroupDetails| {
        context.out.done(&reply, &format!("{verb} group {}.", reply.group.name), &reply.warnings)
    };
    match command {
        Command::Add { name, perm, unix_name, gid } => {
            let mut call = CreateGroup::new(name);
            (call.unix_name, call.gid) = (unix_name, gid);
            call.perms = Some(perm).filter(|perms| !perms.is_empty());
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
        Command::AddMember(members) => change_members(context, Action::Add, members),
        Command::RemoveMember(members) => change_members(context, Action::Remove, members),
        Command::SetMembers(members) => change_members(context, Action::Set, members),
        Command::ClearMembers { group } => context.change(
            &ChangeGroupMembers::new(&group, Action::Clear),
            &format!("Took every user out of {group}."),
        ),
    }
}

fn change_members(context: &Context, action: Action, Members { group, users }: Members) -> Outcome {
    let names = users.join(", ");
    let done = match action {
        Action::Add => format!("Added {names} to {group}."),
        Action::Remove => format!("Removed {names} from {group}."),
        _ => format!("Set the members of {group}."),
    };
    context.change(&ChangeGroupMembers::new(group, action).usernames(users), &done)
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
    table.list("Members", &details.members);
    table.render()
}
