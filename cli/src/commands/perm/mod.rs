//! `djauthctl perm`.

mod grants;
mod questions;
mod sudoers;
mod which;

use djauth_client::api::Action;
use djauth_client::api::permissions::{
    ContentTypes, CreatePermission, DeletePermission, ListContentTypes, ListPermissions,
    PermissionDetails, Permissions, ShowPermission, UpdatePermission,
};
pub use grants::{describe_grant, list_holders};
pub use questions::ask_about;
use which::Which;

use crate::context::Context;
use crate::failure::Outcome;
use crate::output::unless_unchanged;
use crate::table::Table;
use crate::time::End;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create a permission
    Add {
        /// app_label.codename
        perm: String,
        /// The model of its content type; host by default
        #[arg(long)]
        model: Option<String>,
        /// Its name for people; the codename by default
        #[arg(long, value_name = "TEXT")]
        name: Option<String>,
        /// Succeed if it exists already
        #[arg(long)]
        exist_ok: bool,
    },
    /// List permissions
    List {
        /// Only those of this app
        app_label: Option<String>,
    },
    /// Show a permission, and who was granted it
    Show(Which),
    /// Change a permission's names
    #[command(group(clap::ArgGroup::new("change").required(true).multiple(true)))]
    Set {
        #[command(flatten)]
        which: Which,
        /// Its name for people
        #[arg(long, value_name = "TEXT", group = "change")]
        name: Option<String>,
        /// The part after the dot
        #[arg(long, value_name = "NEW", group = "change")]
        codename: Option<String>,
    },
    /// Delete a permission and every grant of it
    Delete(Which),
    /// Give permissions to a user or a group
    Grant(grants::TimedArgs),
    /// Take permissions from a user or a group
    Revoke(grants::Args),
    /// Make these the only permissions granted to a user or a group
    SetGrants(grants::TimedArgs),
    /// Take every granted permission from a user or a group
    ClearGrants(grants::Target),
    /// Ask whether a user has all of these permissions; exit 1 if not
    Check(questions::CheckArgs),
    /// Ask whether a user has any permission of an app; exit 1 if not
    CheckModule(questions::CheckModuleArgs),
    /// List the users who have a permission
    Users(questions::UsersArgs),
    /// List content types
    ContentTypes,
}

pub fn run(context: &Context, command: Command) -> Outcome {
    let report = |verb: &str, reply: PermissionDetails| {
        context.out.done(
            &reply,
            &unless_unchanged(
                reply.changed,
                &format!("{verb} permission {}.", reply.permission.perm),
            ),
            &reply.warnings,
        )
    };
    match command {
        Command::Add { perm, model, name, exist_ok } => {
            let mut call = CreatePermission::new(perm);
            (call.model, call.name) = (model, name);
            call.exist_ok = exist_ok.then_some(true);
            report("Added", context.call(&call)?)
        }
        Command::List { app_label } => {
            let mut call = ListPermissions::new();
            call.app_label = app_label;
            context.show(&call, render_list)
        }
        Command::Show(which) => {
            let mut call = ShowPermission::new(which.perm);
            call.model = which.model;
            context.show(&call, render)
        }
        Command::Set { which, name, codename } => {
            let mut call = UpdatePermission::new(which.perm);
            (call.model, call.name, call.codename) = (which.model, name, codename);
            report("Changed", context.call(&call)?)
        }
        Command::Delete(which) => {
            let mut call = DeletePermission::new(which.perm);
            call.model = which.model;
            let reply = context.call(&call)?;
            context.out.done(&reply, &format!("Deleted permission {}.", call.perm), &[])
        }
        Command::Grant(args) => grants::change(context, Action::Add, args.grants, args.end),
        Command::Revoke(args) => grants::change(context, Action::Remove, args, End::default()),
        Command::SetGrants(args) => grants::change(context, Action::Set, args.grants, args.end),
        Command::ClearGrants(target) => grants::clear(context, target),
        Command::Check(args) => questions::check(context, args),
        Command::CheckModule(args) => questions::check_module(context, args),
        Command::Users(args) => questions::users(context, args),
        Command::ContentTypes => context.show(&ListContentTypes::new(), render_content_types),
    }
}

fn render_list(reply: &Permissions) -> String {
    let mut table = Table::new(["PERMISSION", "MODEL", "NAME"]);
    for permission in &reply.permissions {
        table.row([&permission.perm, &permission.model, &permission.name]);
    }
    table.render()
}

fn render(PermissionDetails { permission, holders, .. }: &PermissionDetails) -> String {
    let mut table = Table::without_headings();
    table.row(["Permission", &permission.perm]);
    table.row(["Name", &permission.name]);
    table.row(["Model", &permission.model]);
    list_holders(&mut table, holders);
    table.render()
}

fn render_content_types(reply: &ContentTypes) -> String {
    let mut table = Table::new(["APP", "MODEL"]);
    for content_type in &reply.content_types {
        table.row([&content_type.app_label, &content_type.model]);
    }
    table.render()
}
