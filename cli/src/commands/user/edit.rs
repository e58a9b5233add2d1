//! `user add` and `user set`.

use std::path::PathBuf;

use djauth_client::api::users::{CreateSuperuser, CreateUser, ShowUser, UpdateUser};

use crate::commands::key;
use crate::context::Context;
use crate::failure::{Failure, Kind, Outcome};
use crate::output::unless_unchanged;
use crate::{input, time};

/// The fields that `add` and `set` spell alike.
#[derive(clap::Args, Default, PartialEq)]
struct Fields {
    /// The e-mail address
    #[arg(long, value_name = "ADDRESS")]
    email: Option<String>,
    /// The first name
    #[arg(long, value_name = "TEXT")]
    first_name: Option<String>,
    /// The last name
    #[arg(long, value_name = "TEXT")]
    last_name: Option<String>,
    /// false keeps the user out of everything
    #[arg(long, boolean())]
    active: Option<bool>,
    /// The name of the Unix account, if not the user's name
    #[arg(long, value_name = "NAME")]
    unix_name: Option<String>,
    /// The home directory; no file is moved
    #[arg(long, value_name = "PATH")]
    home: Option<String>,
    /// The login shell. Users may set their own to one in /etc/shells
    #[arg(long, value_name = "PATH")]
    shell: Option<String>,
    /// When logins stop: a date (as that day begins), a time, or never
    #[arg(long, value_name = "DATE", value_parser = time::parse)]
    expires: Option<String>,
    /// Django's last_login: a date, a time, or never
    #[arg(long, value_name = "DATE", value_parser = time::parse)]
    last_login: Option<String>,
    /// Django's date_joined
    #[arg(long, value_name = "DATE", value_parser = time::parse)]
    date_joined: Option<String>,
}

/// The three calls have these fields in common, but no type.
macro_rules! with_fields {
    ($call:expr, $fields:expr) => {{
        let (mut call, fields) = ($call, $fields);
        (call.email, call.is_active) = (fields.email, fields.active);
        (call.first_name, call.last_name) = (fields.first_name, fields.last_name);
        (call.unix_name, call.home, call.shell) = (fields.unix_name, fields.home, fields.shell);
        (call.last_login, call.date_joined) = (fields.last_login, fields.date_joined);
        call.expires_at = fields.expires;
        call
    }};
}

trait Boolean {
    /// Takes true or false. Alone it means true, as the flags of `user add` do.
    fn boolean(self) -> Self;
}

impl Boolean for clap::Arg {
    fn boolean(self) -> Self {
        self.value_name("BOOL")
            .value_parser(parse_boolean)
            .hide_possible_values(true)
            .num_args(0..=1)
            .default_missing_value("true")
    }
}

fn parse_boolean(text: &str) -> Result<bool, &'static str> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err("write true or false, or put the user's name first"),
    }
}

#[derive(clap::Args)]
pub struct AddArgs {
    name: String,
    /// Read the password from standard input
    #[arg(long)]
    password_stdin: bool,
    /// Ask for no password, and let none match
    #[arg(long, conflicts_with = "password_stdin")]
    unusable: bool,
    /// Make the user choose a new password at the first login
    #[arg(long)]
    must_change_password: bool,
    /// Give every permission, so login and sudo. Implies --staff
    #[arg(long)]
    superuser: bool,
    /// Let the user run djauthctl, as far as their auth.* permissions reach
    #[arg(long)]
    staff: bool,
    /// Add the user to this group; may be repeated
    #[arg(long, allow_hyphen_values = true)]
    group: Vec<String>,
    /// Grant this permission; may be repeated
    #[arg(long)]
    perm: Vec<String>,
    /// Add the ssh keys in this file (- for standard input), or this public key; may be repeated
    #[arg(long, value_name = "FILE|KEY")]
    key: Vec<PathBuf>,
    /// If the user exists already, give them all of this but the password
    #[arg(long)]
    exist_ok: bool,
    /// The user's ID, and that of their private group
    #[arg(long)]
    uid: Option<u32>,
    #[command(flatten)]
    fields: Fields,
}

pub fn add(context: &Context, args: AddArgs) -> Outcome {
    let keys = keys(&args)?;
    let exists = args.exist_ok && context.call(&ShowUser::new().username(&args.name)).is_ok();
    let mut password = None;
    if args.password_stdin || (input::is_interactive() && !args.unusable && !exists) {
        context.ping()?;
        password = Some(input::new_password()?);
    }
    macro_rules! create {
        ($method:ident) => {{
            let mut call = with_fields!($method::new(args.name), args.fields);
            (call.password, call.uid) = (password, args.uid);
            call.is_staff = args.staff.then_some(true);
            call.must_change_password = args.must_change_password.then_some(true);
            call.groups = Some(args.group).filter(|groups| !groups.is_empty());
            call.perms = Some(args.perm).filter(|perms| !perms.is_empty());
            call.keys = Some(keys).filter(|keys| !keys.is_empty());
            call.exist_ok = args.exist_ok.then_some(true);
            context.call(&call)?
        }};
    }
    let reply = if args.superuser { create!(CreateSuperuser) } else { create!(CreateUser) };
    let verb = if exists { "Changed" } else { "Added" };
    let done = unless_unchanged(reply.changed, &format!("{verb} user {}.", reply.user.username));
    context.out.done(&reply, &done, &reply.warnings)
}

fn keys(args: &AddArgs) -> Result<Vec<String>, Failure> {
    let mut keys = Vec::new();
    for given in &args.key {
        match given.to_str() {
            Some("-") if args.password_stdin => {
                let message = "standard input cannot hold both the password and a key";
                return Err(Failure::new(Kind::Usage, message));
            }
            Some(line) if line.contains(" AAAA") && !line.contains('\n') => keys.push(line.into()),
            Some(text) if text.contains('\n') => {
                return Err(Failure::invalid(
                    "--key takes a file, or the one line of a public key",
                ));
            }
            _ => keys.extend(key::read(given)?),
        }
    }
    Ok(keys)
}

#[derive(clap::Args)]
pub struct SetArgs {
    name: String,
    #[command(flatten)]
    changes: Changes,
}

#[derive(clap::Args, Default, PartialEq)]
struct Changes {
    /// Rename the user; the IDs stay
    #[arg(long, value_name = "NEW")]
    username: Option<String>,
    /// Whether the user may run djauthctl, as far as their auth.* permissions reach
    #[arg(long, boolean())]
    staff: Option<bool>,
    /// Whether the user has every permission
    #[arg(long, boolean())]
    superuser: Option<bool>,
    /// Whether the user must choose a new password at the next login
    #[arg(long, boolean())]
    must_change_password: Option<bool>,
    #[command(flatten)]
    fields: Fields,
}

pub fn set(context: &Context, SetArgs { name, changes }: SetArgs) -> Outcome {
    if changes == Changes::default() {
        let message = "nothing to change: `djauthctl user set --help` lists the fields";
        return Err(Failure::new(Kind::Usage, message));
    }
    let mut call = with_fields!(UpdateUser::new(name), changes.fields);
    (call.is_staff, call.is_superuser) = (changes.staff, changes.superuser);
    call.new_username = changes.username;
    call.must_change_password = changes.must_change_password;
    let reply = context.call(&call)?;
    context.out.done(&reply, &format!("Changed user {}.", reply.user.username), &reply.warnings)
}
