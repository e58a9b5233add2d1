//! Carries out a plan, in an order that lets the person log in wherever it is cut off.
//!
//! djauth's user is made first, and the local account hides them. The one rename that takes the
//! account out of /etc/passwd is the switch. All that follows only tidies up.

use std::time::{Duration, Instant};

use djauth_client::api::users::AdoptUser;
use nix::sys::signal::{SigSet, Signal};

use super::files::{self, GROUP, GSHADOW, PASSWD, SHADOW};
use super::plan::Plan;
use crate::context::Context;
use crate::failure::Failure;
use crate::host::account::Account;

/// nscd hears of a change a moment later.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(5);

pub fn adopt(context: &Context, plan: &Plan) -> Result<(), Failure> {
    let interruptions = SigSet::from_iter([Signal::SIGHUP, Signal::SIGINT, Signal::SIGTERM]);
    let _ = interruptions.thread_block();
    let switched = match &plan.call {
        Some(call) => switch(context, plan, call),
        // Once the local account has gone, the daemon needs only its name.
        None => context.call(&AdoptUser::new(&plan.name, "!", "", "", false)).map(drop),
    };
    let done = switched.and_then(|()| tidy(plan));
    let _ = interruptions.thread_unblock();
    done.map_err(|failure| {
        let name = &plan.name;
        let advice = format!("{name} can still log in. To finish, run this again");
        Failure::new(failure.kind, format!("{}\n{advice}", failure.message))
    })
}

fn switch(context: &Context, plan: &Plan, call: &AdoptUser) -> Result<(), Failure> {
    let name = &plan.name;
    let gid = context.call(call)?.user.gid;
    let before = [(GROUP, files::read(GROUP)?), (PASSWD, files::read(PASSWD)?)];
    if let Some(group) = &plan.shared_group {
        files::set_member(group, name, true)?;
    }
    // Afterwards it would hide djauth's user. Meanwhile its number serves without a name.
    files::remove(GROUP, name)?;
    let switched = files::remove(PASSWD, name).and_then(|()| {
        context.call_across_restart(call)?;
        wait_until_known(name, plan.uid, gid)
    });
    if switched.is_err() {
        before.iter().rev().try_for_each(|(path, bytes)| files::write(path, bytes))?;
    }
    switched
}

fn wait_until_known(name: &str, uid: u32, gid: Option<u32>) -> Result<(), Failure> {
    let deadline = Instant::now() + LOOKUP_TIMEOUT;
    while !Account::find(name).is_some_and(|found| found.uid == uid && Some(found.gid) == gid) {
        if Instant::now() > deadline {
            return Err(Failure::cannot(
                format_args!("look up {name} through NSS"),
                "see djauthctl doctor",
            ));
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    Ok(())
}

fn tidy(plan: &Plan) -> Result<(), Failure> {
    plan.sudo_groups.iter().try_for_each(|group| files::set_member(group, &plan.name, false))?;
    files::remove(GSHADOW, &plan.name)?;
    files::remove(SHADOW, &plan.name)
}
