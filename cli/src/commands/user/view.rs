//! `user list`, `user show` and `user perms`.

use djauth_client::api::auth::{GetAllPermissions, GetGroupPermissions, GetUserPermissions};
use djauth_client::api::users::{ListUsers, ShowUser, User, UserDetails};

use crate::commands::perm::{ask_about, describe_grant};
use crate::context::Context;
use crate::failure::{Answer, Failure, Outcome};
use crate::output::{lines, to_json, yes_no};
use crate::table::Table;
use crate::time::{each_lasting, shown_or_never};

pub fn list(context: &Context, group: Option<String>) -> Outcome {
    if context.out.is_json {
        return list_as_json(context, group);
    }
    let mut table =
        Table::new(["USERNAME", "UNIX-NAME", "UID", "ACTIVE", "ROLE", "LAST-LOGIN", "NAME"]);
    for_each_page(context, group, |users| {
        for user in users {
            table.row([
                &user.username,
                user.unix_name.as_deref().unwrap_or_default(),
                &number(user.uid),
                yes_no(user.is_active),
                role(user),
                &shown_or_never(user.last_login.as_deref()),
                &user.full_name,
            ]);
        }
        Ok(())
    })?;
    context.out.write(&table.render())?;
    Ok(Answer::Yes)
}

/// One JSON value, written page by page so that a million users take no more memory than a few.
fn list_as_json(context: &Context, group: Option<String>) -> Outcome {
    let mut text = String::from("{\"users\":[");
    let mut separator = "";
    for_each_page(context, group, |users| {
        for user in users {
            text += std::mem::replace(&mut separator, ",");
            text += &to_json(user)?;
        }
        context.out.write(&std::mem::take(&mut text))
    })?;
    context.out.write("]}\n")?;
    Ok(Answer::Yes)
}

fn for_each_page(
    context: &Context,
    group: Option<String>,
    mut visit: impl FnMut(&[User]) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let mut call = ListUsers::new();
    call.group = group;
    loop {
        // A connection for each page: a pager may hold us up for longer than one may stand idle.
        let page = context.call(&call)?;
        visit(&page.users)?;
        call.after = page.next;
        if call.after.is_none() || context.out.is_closed() {
            return Ok(());
        }
    }
}

fn role(user: &User) -> &'static str {
    match (user.is_superuser, user.is_staff) {
        (true, _) => "superuser",
        (false, true) => "staff",
        (false, false) => "",
    }
}

fn number(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

pub fn show(context: &Context, name: Option<String>) -> Outcome {
    let mut call = ShowUser::new();
    call.username = name;
    let details = context.call(&call)?;
    context.out.show(&details, render)?;
    context.out.warn(&details.warnings);
    Ok(Answer::Yes)
}

fn render(details: &UserDetails) -> String {
    let user = &details.user;
    let password = match (user.has_usable_password, user.must_change_password) {
        (false, _) => "unusable",
        (true, false) => "set",
        (true, true) => "set, must be changed at the next login",
    };
    let mut table = Table::without_headings();
    table.row(["Username", &user.username]);
    table.row(["Full name", &user.full_name]);
    table.row(["E-mail", &user.email]);
    table.row(["Active", yes_no(user.is_active)]);
    table.row(["Staff", yes_no(user.is_staff)]);
    table.row(["Superuser", yes_no(user.is_superuser)]);
    table.row(["Managed", if user.followed { "on the Django site" } else { "on this host" }]);
    table.row(["Unix name", user.unix_name.as_deref().unwrap_or_default()]);
    table.row(["UID", &number(user.uid)]);
    table.row(["GID", &number(user.gid)]);
    table.row(["Home", user.home.as_deref().unwrap_or_default()]);
    table.row(["Shell", user.shell.as_deref().unwrap_or_default()]);
    table.row(["Password", password]);
    table.row(["TOTP", yes_no(details.has_totp)]);
    table.row(["ssh keys", &details.key_count.to_string()]);
    table.row(["Joined", &shown_or_never(user.date_joined.as_deref())]);
    table.row(["Last login", &shown_or_never(user.last_login.as_deref())]);
    table.row(["Expires", &shown_or_never(user.expires_at.as_deref())]);
    table.list("Groups", each_lasting(&details.groups, details.membership_ends.as_ref()));
    table.list("Own grants", details.grants.iter().map(describe_grant));
    table.render()
}

#[derive(clap::Args)]
pub struct PermsArgs {
    /// The user; an empty name is the anonymous user
    name: String,
    /// Those held directly, those held through groups, or both
    #[arg(long, value_name = "SOURCE", default_value = "all")]
    from: Source,
    /// Those held on this object
    #[arg(long)]
    obj: Option<String>,
}

#[derive(Clone, clap::ValueEnum)]
enum Source {
    User,
    Groups,
    All,
}

pub fn perms(context: &Context, args: PermsArgs) -> Outcome {
    macro_rules! ask {
        ($method:ident) => {{
            ask_about(context, args.name, |username| {
                let mut call = $method::new();
                (call.username, call.obj) = (username, args.obj.clone());
                context.show(&call, |reply| lines(&reply.permissions))
            })
        }};
    }
    match args.from {
        Source::User => ask!(GetUserPermissions),
        Source::Groups => ask!(GetGroupPermissions),
        Source::All => ask!(GetAllPermissions),
    }
}
