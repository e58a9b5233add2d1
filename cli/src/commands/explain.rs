//! `djauthctl explain`. The daemon makes the decision and its steps; this only prints them.

use djauth_client::api::operations::{Explain, Explanation};
use djauth_shared::text::printable;

use crate::context::Context;
use crate::failure::Outcome;
use crate::output::{indented, line};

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
    let width = explanation.steps.iter().map(|step| step.rule.len()).max().unwrap_or_default();
    let indent = " ".repeat("pass  ".len() + width + 2);
    let mut text = String::new();
    for step in &explanation.steps {
        let (mark, advice) = if step.passed { ("pass", "to change") } else { ("FAIL", "fix") };
        let (rule, detail) = (printable(&step.rule), indented(&step.detail, &indent));
        text += &format!("{mark}  {rule:width$}  {detail}\n");
        if let Some(fix) = &step.fix {
            text += &format!("{indent}{advice}: {}\n", indented(fix, &indent));
        }
    }
    let verdict = if explanation.allowed { "Allowed" } else { "Refused" };
    text + &line(&format!("{verdict}: {} on {}.", call.username, call.service))
}
