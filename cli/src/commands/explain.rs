//! `djauthctl explain`. The daemon makes the decision and its steps; this only prints them.

use djauth_client::api::operations::{Explain, Explanation};

use crate::context::Context;
use crate::failure::Outcome;
use crate::output::line;
use crate::table::Checklist;

#[derive(clap::Args)]
pub struct Args {
    /// The user's name or Unix name
    user: String,
    /// The PAM service, such as sshd, sudo, login or cron
    #[arg(long)]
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
    Ok(reply.allowed.into())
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
