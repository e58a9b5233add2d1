//! djauth's users, with both what the daemon knows of them and their Unix account.

use djauth_client::api::operations::{Access, ListAccess};

use super::account::Account;
use super::words::{MAX_NAMED, quote};
use crate::context::Context;
use crate::failure::Failure;

pub struct User {
    pub access: Access,
    pub account: Account,
}

/// All who have a Unix account, with their access to `service`.
pub fn all(context: &Context, service: &str) -> Result<Vec<User>, Failure> {
    let mut accounts = Account::all_djauth();
    let mut users = Vec::new();
    let mut call = ListAccess::new(service);
    loop {
        let page = context.call(&call)?;
        users.extend(page.users.into_iter().filter_map(|access| {
            Some(User { account: accounts.remove(&access.unix_name)?, access })
        }));
        match page.next {
            Some(next) => call.after = Some(next),
            None => return Ok(users),
        }
    }
}

/// `djauthctl COMMAND USER REST`, in which a name with a leading dash is no option.
fn command(command: &str, options: &str, access: &Access, rest: &str) -> String {
    let name = quote(&access.username);
    let words = match name.starts_with('-') {
        true => [command, options, "--", &name, rest],
        false => [command, &name, rest, options, ""],
    };
    let words: Vec<_> = words.into_iter().filter(|word| !word.is_empty()).collect();
    format!("djauthctl {}", words.join(" "))
}

/// One line for each of the first few, so that obeying it mends all whom the finding names.
pub fn fix_each(users: &[&User], fix: fn(&Access) -> String) -> String {
    let mut lines: Vec<_> = users.iter().take(MAX_NAMED).map(|user| fix(&user.access)).collect();
    lines.dedup();
    lines.join("\n")
}

pub fn set_password(access: &Access) -> String {
    match access.followed {
        true if access.sudo_by_approval == Some(true) => {
            "have them add an ssh key on the site's page My access, since this host gets no password of theirs".into()
        }
        true => "set a password in the Django site's admin pages".into(),
        false => command("user passwd", "", access, ""),
    }
}

pub fn add_key(access: &Access) -> String {
    match access.followed {
        true => {
            "put their public key in ~/.ssh/authorized_keys on this host, or under \"SSH keys\" \
                 if the Django site has the companion app"
                .into()
        }
        false => command("key add", "", access, "FILE"),
    }
}

pub fn set_shell(access: &Access) -> String {
    match access.followed {
        true => {
            "install that shell, or choose another: under \"Unix accounts\" if the Django site \
                 has the companion app, and otherwise with accounts.shell in the config"
                .into()
        }
        false => command("user set", "--shell /bin/bash", access, ""),
    }
}
