//! `djauthctl adopt`: the one command that changes local accounts.

mod administrators;
mod files;
mod person;
mod plan;
mod sudo_group;
mod switch;

use std::io::{BufRead, Write};

use djauth_helper::etc_files::lock_accounts;
use files::Files;
use plan::Plan;
use serde::Serialize;

use super::doctor;
use crate::context::Context;
use crate::failure::{Answer, Failure, Kind, Outcome};
use crate::output::line;

#[derive(clap::Args)]
pub struct Args {
    /// Accounts in /etc/passwd
    #[arg(required = true, value_name = "NAME")]
    names: Vec<String>,
    /// Show the plan, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not ask
    #[arg(long)]
    yes: bool,
}

#[derive(Serialize)]
struct Report<'a> {
    dry_run: bool,
    changed: bool,
    accounts: &'a [Plan],
}

pub fn run(context: &Context, args: &Args) -> Outcome {
    if !context.is_host_daemon() {
        return Err(Failure::new(
            Kind::Usage,
            "adopt changes this host's own accounts, so it takes no --socket",
        ));
    }
    if !nix::unistd::geteuid().is_root() {
        return Err(Failure::new(
            Kind::PermissionDenied,
            "only root can adopt an account: use sudo",
        ));
    }
    let plans = plan_all(context, &args.names)?;
    let has_work = plans.iter().any(Plan::has_work);
    if !context.out.is_json {
        context.out.write(&plans.iter().map(Plan::render).collect::<String>())?;
    }
    let goes_on = has_work && !args.dry_run && (args.yes || confirm()?);
    if goes_on {
        carry_out(context, &args.names, &plans)?;
    }
    let report = Report { dry_run: args.dry_run, changed: goes_on, accounts: &plans };
    context.out.show(&report, |_| line(if goes_on { "Done." } else { "Nothing was changed." }))?;
    Ok(Answer::from(goes_on || args.dry_run || !has_work))
}

/// Refuses all if it must refuse one.
fn plan_all(context: &Context, names: &[String]) -> Result<Vec<Plan>, Failure> {
    context.ping()?;
    let files = Files::read()?;
    let mut plans: Vec<Plan> = Vec::new();
    for name in names {
        let refused = |failure: Failure| {
            Failure::new(failure.kind, format!("cannot adopt {name}: {}", failure.message))
        };
        if plans.iter().all(|plan| plan.name != *name) {
            plans.push(Plan::new(context, &files, name).map_err(refused)?);
        }
    }
    administrators::ensure_one_stays(&plans)?;
    if let Some(fault) = doctor::fault_on_the_way_in() {
        let message = format!(
            "an adopted user might not get in, because {fault}. First run: djauthctl doctor"
        );
        return Err(Failure::new(Kind::Failed, message));
    }
    Ok(plans)
}

fn confirm() -> Result<bool, Failure> {
    let _ = write!(std::io::stderr(), "Go ahead? [y/N] ");
    let mut answer = String::new();
    match std::io::stdin().lock().read_line(&mut answer) {
        Ok(1..) => Ok(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")),
        _ => Err(Failure::new(
            Kind::Usage,
            "there is nobody to ask, so nothing was changed: pass --yes",
        )),
    }
}

fn carry_out(context: &Context, names: &[String], shown: &[Plan]) -> Result<(), Failure> {
    let _lock =
        lock_accounts().map_err(|error| Failure::new(Kind::Busy, format!("{error}: try again")))?;
    // The question may have stood for hours, while passwords and groups changed.
    let plans = plan_all(context, names)?;
    if plans.iter().map(Plan::render).ne(shown.iter().map(Plan::render)) {
        return Err(Failure::new(
            Kind::Busy,
            "the accounts have changed since the plan was made: run this again",
        ));
    }
    plans.iter().filter(|plan| plan.has_work()).try_for_each(|plan| switch::adopt(context, plan))
}
