//! Approval in the browser: shows the link, waits for Enter, and collects the answer.

use std::time::{Duration, Instant};

use djauth_shared::pam::{Approval, ApprovalState, BeginApproval, CollectApproval, is_sudo};
use djauth_shared::varlink::Error;

use super::Hook;
use crate::command_line;

const METHOD_NOT_FOUND: &str = "org.varlink.service.MethodNotFound";
/// After Enter. sudo takes no Ctrl-C until the next prompt, so this is short.
const WAIT: Duration = Duration::from_secs(15);
const POLL: Duration = Duration::from_millis(500);
/// As many waits as a code lasts.
const MAX_PROMPTS: usize = 9;

/// Whether the user has approved. None if this attempt needs no approval.
pub fn ask(hook: &mut Hook, user: &str) -> Option<bool> {
    // sudo tries three times, and the person has had their answer.
    if is_sudo(&hook.service()) && hook.pam.approval(user) == Some(false) {
        return Some(false);
    }
    let mut call = BeginApproval::new(user, hook.origin());
    call.command = is_sudo(&call.origin.service).then(command_line::of_sudo).flatten();
    let last = match hook.daemon.ask_in_queue(&call) {
        Ok(Approval { state: ApprovalState::NotNeeded, .. }) => return None,
        // The daemon has not been restarted since an upgrade.
        Err(Error::Refused(refusal)) if refusal.name == METHOD_NOT_FOUND => return None,
        Ok(Approval {
            state: ApprovalState::Pending,
            code: Some(code),
            message: Some(link),
            ..
        }) => converse(hook, CollectApproval::new(user, code, call.origin), &link),
        other => other,
    };
    let is_approved = match last {
        Ok(Approval { state, message, .. }) => {
            // sudo-rs asks for silence, and its user still needs the reason.
            message.inspect(|message| hook.pam.tell(message));
            state == ApprovalState::Approved
        }
        Err(error) => {
            hook.outcome(Err(error));
            false
        }
    };
    hook.pam.set_approval(user, is_approved);
    Some(is_approved)
}

fn converse(hook: &mut Hook, collect: CollectApproval, link: &str) -> Result<Approval, Error> {
    let enter = "Approve it there, then press Enter: ";
    // sshd holds messages back until a prompt, and `sudo -p` replaces the prompt.
    let mut prompt = if is_sudo(&collect.origin.service) {
        hook.pam.tell(link);
        enter.to_owned()
    } else {
        format!("{link}\n{enter}")
    };
    for _ in 0..MAX_PROMPTS {
        let Some(is_enter) = hook.pam.wait_for_enter(&prompt) else { break };
        // Whatever sends text is a program with a password, and nobody will open the link.
        let deadline = Instant::now() + if is_enter { WAIT } else { Duration::ZERO };
        loop {
            let answer = hook.daemon.ask_in_queue(&collect)?;
            if answer.state != ApprovalState::Pending {
                return Ok(answer);
            }
            if Instant::now() >= deadline {
                break;
            }
            std::thread::sleep(POLL);
        }
        if !is_enter {
            break;
        }
        prompt = format!("It is not approved yet. {enter}");
    }
    hook.daemon.ask_in_queue(&collect.give_up(true))
}
