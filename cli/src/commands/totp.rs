//! `djauthctl totp`.

use djauth_client::api::credentials::{
    BeginTotp, ConfirmTotp, InviteTotp, RecoveryCodes, RemoveTotp, TotpEnrolment,
};
use djauth_client::api::users::ShowUser;
use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};

use crate::context::Context;
use crate::failure::{Answer, Failure, Kind, Outcome};
use crate::input;
use crate::output::{line, note};
use crate::time::{self, End};

const TRIES: u32 = 3;

/// Black on bright white, since a camera cannot read a code in a dark theme's colours.
const BLACK_ON_WHITE: &str = "\x1b[30;107m";
const RESET: &str = "\x1b[0m";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Set up an authenticator app: show a QR code, confirm it, and print recovery codes
    ///
    /// With no terminal it prints the secret and stops; `totp confirm` then finishes.
    Enroll {
        #[command(flatten)]
        whose: Whose,
        /// Read the enrolment code from standard input. A terminal asks where one is needed
        #[arg(long)]
        code_stdin: bool,
    },
    /// Print a code with which a user can log in, and enrol a first authenticator by themselves
    ///
    /// It lasts seven days by default. Send it by another way than their password.
    Invite {
        user: String,
        #[command(flatten)]
        end: End,
    },
    /// Finish an enrolment with a code from standard input, and print recovery codes
    Confirm(Whose),
    /// Stop asking a user for codes
    ///
    /// Removing your own takes a current code or a recovery code.
    Remove {
        #[command(flatten)]
        whose: Whose,
        /// Read that code from standard input
        #[arg(long)]
        code_stdin: bool,
    },
}

#[derive(clap::Args)]
pub struct Whose {
    /// Yourself by default
    user: Option<String>,
}

pub fn run(context: &Context, command: Command) -> Outcome {
    match command {
        Command::Enroll { whose, code_stdin } => enroll(context, &whose, code_stdin),
        Command::Invite { user, end } => invite(context, &user, end),
        Command::Confirm(whose) => confirm(context, &whose),
        Command::Remove { whose, code_stdin } => remove(context, whose, code_stdin),
    }
}

fn invite(context: &Context, user: &str, end: End) -> Outcome {
    let mut call = InviteTotp::new(user);
    call.expires_at = end.time();
    let reply = context.call(&call)?;
    context.out.show(&reply, |reply| line(reply.enrolment_code.expose()))?;
    note(&format!(
        "Until {}, {user} can give this as their verification code, and then to `djauthctl totp enroll`.",
        time::shown(&reply.expires_at)
    ));
    Ok(Answer::Yes)
}

fn enroll(context: &Context, whose: &Whose, code_stdin: bool) -> Outcome {
    let mut call = BeginTotp::new();
    call.username.clone_from(&whose.user);
    if code_stdin {
        call.enrolment_code = Some(input::secret("enrolment code")?);
    }
    let enrolment = match context.call(&call) {
        Err(failure)
            if failure.message.contains("enrolment code")
                && !code_stdin
                && input::is_interactive() =>
        {
            note(&failure.message);
            context.call(&call.enrolment_code(input::secret("enrolment code")?))?
        }
        reply => reply?,
    };
    if context.out.is_json || !input::is_interactive() {
        context.out.show(&enrolment, |enrolment| line(enrolment.uri.expose()))?;
        note("Nothing changes until `djauthctl totp confirm` gets a code from this secret.");
        return Ok(Answer::Yes);
    }
    show_secret(&enrolment);
    for _ in 1..TRIES {
        match confirm(context, whose) {
            Err(failure) if failure.kind == Kind::Invalid => note(&failure.message),
            outcome => return outcome,
        }
    }
    confirm(context, whose)
}

/// On standard error, so that `totp enroll >codes.txt` saves the recovery codes alone.
fn show_secret(enrolment: &TotpEnrolment) {
    use std::io::Write;
    if let Ok(code) = QrCode::with_error_correction_level(enrolment.uri.expose(), EcLevel::L) {
        note("Scan this with an authenticator app:");
        for row in code.render::<Dense1x2>().build().lines() {
            let _ = writeln!(std::io::stderr(), "{BLACK_ON_WHITE}{row}{RESET}");
        }
    }
    note(&format!("To set the app up by hand, the secret is {}", enrolment.secret.expose()));
}

fn confirm(context: &Context, whose: &Whose) -> Outcome {
    let mut call = ConfirmTotp::new(input::secret("code that the app shows")?);
    call.username.clone_from(&whose.user);
    let reply = context.call(&call)?;
    note(
        "Each recovery code works once in place of a code. Keep them safe: they are not shown again.",
    );
    context.out.show(&reply, |reply: &RecoveryCodes| {
        reply.recovery_codes.iter().map(|code| line(code.expose())).collect()
    })?;
    note("From now on a verification code is asked for after every password.");
    note(
        "sshd can only ask for it with `KbdInteractiveAuthentication yes`; see `djauthctl doctor`.",
    );
    Ok(Answer::Yes)
}

fn remove(context: &Context, whose: Whose, code_stdin: bool) -> Outcome {
    let mut call = RemoveTotp::new();
    if code_stdin || (input::is_interactive() && needs_code(context, &whose)?) {
        call.code = Some(input::secret("current code or a recovery code")?);
    }
    call.username = whose.user;
    context.out.done(&context.call(&call)?, "Removed the second factor.", &[])
}

/// Whether the caller is a djauth user who is removing their own second factor.
fn needs_code(context: &Context, whose: &Whose) -> Result<bool, Failure> {
    match context.call(&ShowUser::new()) {
        Ok(me) => Ok(me.has_totp && whose.user.as_ref().is_none_or(|u| *u == me.user.username)),
        Err(failure) if failure.kind == Kind::Unreachable => Err(failure),
        Err(_) => Ok(false),
    }
}
