//! `io.djauth.Admin`: enrolling and removing an authenticator. It belongs to this host, so users
//! who follow a site can have one too.

use djauth_client::api::Done;
use djauth_client::api::credentials::{
    BeginTotp, ConfirmTotp, RecoveryCodes, RemoveTotp, TotpEnrolment,
};
use djauth_core::authentication::Refusal;
use djauth_core::fix;
use djauth_hashers::totp;
use djauth_shared::Secret;

use super::Call;
use super::authority::Need;
use crate::error::{Error, Result};
use crate::store::credentials;

const RECOVERY_CODES: usize = 10;

pub async fn begin(call: &Call<'_>, given: BeginTotp) -> Result<TotpEnrolment> {
    let begun = call.write(Need::Account, |tx, authority| {
        let user = authority.own_or_managed(tx, given.username.as_deref())?;
        if credentials::has_totp(tx, user.id)? {
            let remove = fix::command("totp remove", &user.username, "");
            return Err(Error::AlreadyExists(format!(
                "{} already has an authenticator; first: {remove}",
                user.username
            )));
        }
        let secret = totp::new_secret();
        credentials::begin_totp(tx, user.id, &secret)?;
        let uri = totp::uri(&secret, &tx.host.config.hostname, &user.username);
        Ok(TotpEnrolment { secret: totp::base32(&secret).into(), uri: uri.into() })
    });
    begun.await
}

pub async fn confirm(call: &Call<'_>, given: ConfirmTotp) -> Result<RecoveryCodes> {
    let recovery_codes: Vec<Secret> =
        (0..RECOVERY_CODES).map(|_| totp::new_recovery_code().into()).collect();
    let digests: Vec<_> =
        recovery_codes.iter().map(|code| totp::recovery_digest(code.expose())).collect();
    let confirmed = call.write(Need::Account, |tx, authority| {
        let user = authority.own_or_managed(tx, given.username.as_deref())?;
        let begun = (credentials::totp(tx, user.id)?.filter(|begun| !begun.confirmed)).ok_or_else(
            || Error::NotFound(format!("no enrolment of {} is waiting for a code", user.username)),
        )?;
        let step = totp::verify(&begun.secret, given.code.expose(), tx.now.unix_seconds())
            .ok_or_else(|| {
                Error::Invalid(
                    "code: wrong; check that both clocks are right, and try again".into(),
                )
            })?;
        credentials::confirm_totp(tx, user.id, step.cast_signed(), &digests)?;
        Ok(user.username)
    });
    let username = confirmed.await?;
    call.send(call.change("enroll_totp", &username));
    Ok(RecoveryCodes { recovery_codes })
}

pub async fn remove(call: &Call<'_>, given: RemoveTotp) -> Result<Done> {
    let (user, is_own) = call.read(Need::Account, |db, authority| {
        let user = authority.own_or_managed(db, given.username.as_deref())?;
        if !credentials::has_totp(db, user.id)? {
            return Err(Error::NotFound(format!("{} has no authenticator", user.username)));
        }
        let is_own = authority.is(&user);
        Ok((user, is_own))
    })?;
    // Otherwise an unattended shell would be enough to swap the second factor.
    if is_own {
        let refuse = |why: &str| Err(Error::PermissionDenied(why.into()));
        let Some(code) = &given.code else {
            return refuse(
                "removing your own authenticator takes a code from it, or a recovery code",
            );
        };
        match call.attempt(&user.username, None, true).check_code(user.id, code).await? {
            Ok(_) => {}
            Err(Refusal::LockedOut) => return refuse("too many wrong codes: try again later"),
            Err(_) => return refuse("the code is wrong, or was used already"),
        }
    }
    let removed = call.write(Need::Account, |tx, authority| {
        authority.own_or_managed(tx, Some(&user.username))?;
        credentials::remove_totp(tx, user.id)
    });
    removed.await?;
    call.send(call.change("remove_totp", &user.username));
    Ok(Done {})
}
