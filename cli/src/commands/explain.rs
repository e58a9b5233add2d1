//! `djauthctl explain`. The daemon makes the decision and its steps; this only prints them.

use std::path::Path;

use djauth_client::api::operations::{Explain, Explanation};

use super::doctor::PAM_DIRECTORIES;
use crate::context::Context;
use crate::failure::Outcome;
use crate::output::{line, note};
use crate::table::Checklist;

#[derive(clap::Args)]
pub struct Args {
    /// The user's name or Unix name
    user: String,
    /// The PAM service, such as sshd, sudo, login or cron
    #[arg(long, default_value = "sshd")]
    service: String,
    /// The address that the user comes from, which lockouts depend on
    #[arg(long, value_name = "ADDRESS")]
    rhost: Option<String>,
}

pub fn run(context: &Context, args: Args) -> Outcome {
    let mut call = Explain::new(args.user, args.service);
    call.rhost = args.rhost;
    let reply = context.call(&call)?;
    context.out.show(&reply, |reply| render(&call, reply))?;
    if context.is_host_daemon() && !is_pam_service(&call.service) {
        let service = &call.service;
        note(&format!("warning: /etc/pam.d has no service {service:?}; that of ssh is sshd"));
    }
    Ok(reply.allowed.into())
}

/// Rules go by the service's name, so a misspelt one can give another answer.
fn is_pam_service(name: &str) -> bool {
    PAM_DIRECTORIES.iter().any(|directory| Path::new(directory).join(name).exists())
}

fn render(call: &Explain, explanation: &Explanation) -> String {
    let mut list = Checklist::new(explanation.steps.iter().map(|step| step.rule.as_str()));
    for step in &explanation.steps {
        let (mark, label) = if step.passed { ("pass", "to change") } else { ("FAIL", "fix") };
        list.item(mark, &step.rule, &step.detail);
        list.advice(label, step.fix.as_deref());
    }
    let verdict = if explanation.allowed { "Allowed" } else { "Refused" };
    list.text + &line(&format!("{verdict}: {} on {}.", call.username, call.service))
}
