//! `io.djauth.Admin`: users.

pub mod create;
pub mod edit;
mod fields;
mod own_shell;
pub mod password;
pub mod view;

use djauth_client::api::Done;
use djauth_client::api::users::EmailUser;

use super::Call;
use super::authority::Need;
use crate::error::{Error, Result};
use crate::mail::{self, Mail};
use crate::store::users;

pub async fn email(call: &Call<'_>, given: EmailUser) -> Result<Done> {
    let user = call.read(Need::Perm("auth.change_user"), |db, authority| {
        authority.forbid_to_staff(&[("from_email", given.from_email.is_some())])?;
        users::get(db, &given.username)
    })?;
    let config = &call.host.config.mail;
    let mail = Mail {
        to: &user.email,
        from: given.from_email.as_deref(),
        subject: &given.subject,
        text: &given.message,
        html: given.html_message.as_deref(),
    };
    mail.check(config).map_err(Error::Invalid)?;
    tokio::task::block_in_place(|| mail::send(config, &mail)).map_err(Error::Unavailable)?;
    call.send(call.change("email_user", &user.username));
    Ok(Done {})
}
