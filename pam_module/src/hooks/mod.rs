//! PAM's four phases, and what they share.

pub mod account;
mod approval;
pub mod auth;
pub mod password;
pub mod session;

use std::ffi::CStr;

use djauth_shared::Secret;
use djauth_shared::pam::{CheckAccount, Origin, Outcome, Verdict, VerifyCode, is_sudo};
use djauth_shared::varlink::Error;
use pam::constants::{PAM_SILENT, PamFlag, PamResultCode as Code};
use pam::items::{RHost, RUser, Service, Tty};
use pam::module::PamHandle;

use crate::daemon::Daemon;
use crate::options::Options;
use crate::owner::{self, Owner};
use crate::system::handle::Handle;
use crate::system::{passwd, process};

/// `Ok` is `PAM_SUCCESS`.
type Answer<T = ()> = Result<T, Code>;

/// As pam_unix waits, so that a failure does not show which module it came from.
const FAILURE_DELAY_MICROSECONDS: u32 = 2_000_000;

/// One call of the module.
pub struct Hook<'a> {
    pam: Handle<'a>,
    options: Options,
    flags: PamFlag,
    daemon: Daemon,
}

fn text(item: &CStr) -> String {
    item.to_string_lossy().into_owned()
}

impl<'a> Hook<'a> {
    pub fn run(
        pamh: &'a mut PamHandle,
        args: &[&CStr],
        flags: PamFlag,
        phase: fn(&mut Self) -> Answer,
    ) -> Code {
        let (options, unknown) = Options::parse(args);
        let daemon = Daemon { timeout: options.timeout, start_timeout: options.timeout };
        let mut hook = Self { pam: Handle(pamh), daemon, options, flags };
        unknown
            .iter()
            .for_each(|arg| hook.pam.log(&format!("ignoring the unknown argument {arg}")));
        phase(&mut hook).err().unwrap_or(Code::PAM_SUCCESS)
    }

    /// `PAM_USER`, and whose it is.
    fn user(&mut self) -> Answer<(String, Owner)> {
        let name = self.pam.user()?;
        Ok((text(&name), owner::of(&name)))
    }

    fn service(&self) -> String {
        self.pam.item::<Service>().map(|service| text(&service)).unwrap_or_default()
    }

    /// Under sudo: who runs it. `PAM_USER` may be the account that they want to become.
    fn invoker(&self) -> Option<(String, Owner)> {
        let name = self.pam.item::<RUser>().filter(|_| is_sudo(&self.service()))?;
        Some((text(&name), owner::of(&name)))
    }

    /// Comes before a prompt. Some versions of sudo decide by the groups in NSS, not by those of
    /// their process, and their caller can leave them at the prompt until such a group has ended.
    fn note_invokers_groups(&mut self) -> Answer {
        let Some(name) = self.pam.item::<RUser>().filter(|_| is_sudo(&self.service())) else {
            return Ok(());
        };
        match owner::of(&name) {
            Owner::Djauth(account) => self.pam.note_listed_gids(passwd::groups(&name, account.gid)),
            _ => Ok(()),
        }
    }

    /// All the groups by which sudo may have decided.
    fn add_invokers_gids(&self, call: &mut CheckAccount) -> Answer {
        let own = process::gids().ok_or(Code::PAM_SYSTEM_ERR)?;
        let mut nss_only = self.pam.listed_gids();
        nss_only.retain(|gid| !own.contains(gid));
        call.gids = Some([own.as_slice(), &nss_only].concat());
        // It is seldom sent, since a daemon from before an upgrade refuses it.
        call.nss_only_gids = (!nss_only.is_empty()).then_some(nss_only);
        Ok(())
    }

    /// For a check, which may rest on a code that was given earlier in the same terminal session.
    fn origin(&self) -> Origin {
        let mut origin = self.origin_for_signals();
        origin.session = is_sudo(&origin.service).then(process::session).flatten();
        origin
    }

    #[allow(clippy::field_reassign_with_default, reason = "`Origin` is non-exhaustive")]
    fn origin_for_signals(&self) -> Origin {
        let mut origin = Origin::default();
        origin.service = self.service();
        origin.rhost = self.pam.item::<RHost>().map(|rhost| text(&rhost));
        origin.ruser = self.pam.item::<RUser>().map(|ruser| text(&ruser));
        origin.tty = self.pam.item::<Tty>().map(|tty| text(&tty));
        origin.uid = Some(process::real_uid());
        origin
    }

    fn tell(&mut self, message: &str) {
        if self.flags & PAM_SILENT == 0 {
            self.pam.tell(message);
        }
    }

    /// Shows the daemon's messages. No answer is a refusal.
    fn outcome(&mut self, answer: Result<Verdict, Error>) -> Outcome {
        match answer {
            Ok(verdict) => {
                verdict.messages.iter().for_each(|message| self.tell(message));
                verdict.outcome
            }
            Err(error) => {
                self.pam.log(&format!("refused: {error}"));
                // To a stranger on the network, this would show that the name is ours.
                if self.pam.item::<RHost>().is_none_or(|rhost| rhost.is_empty()) {
                    self.tell(&format!("djauth: {error}"));
                }
                Outcome::Refused
            }
        }
    }

    /// Asks for a verification code and has it checked. `password` is the one just accepted, if any.
    fn verify_code(&mut self, user: &str, password: Option<&Secret>) -> Outcome {
        // sshd's password method answers every prompt with the password.
        let is_a_repeat =
            |code: &Secret| password.is_some_and(|password| password.expose() == code.expose());
        let Some(code) = self.pam.ask("Verification code: ").filter(|code| !is_a_repeat(code))
        else {
            self.pam.log(&format!(
                "refused: {user} needs a verification code, and this program did not ask for one; sshd asks only with keyboard-interactive authentication"
            ));
            if password.is_none() {
                self.tell("djauth: a verification code is required. With ssh, use keyboard-interactive authentication.");
            }
            return Outcome::Refused;
        };
        let call = VerifyCode::new(user, code, self.origin()).after_password(password.is_some());
        let outcome = self.outcome(self.daemon.ask_in_queue(&call));
        self.pam.set_code_verified((outcome == Outcome::Allowed).then_some(user));
        outcome
    }
}
