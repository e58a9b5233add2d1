//! `djauthctl completions`.

use clap_complete::Shell;

use crate::context::Context;
use crate::failure::{Answer, Outcome};

#[derive(clap::Args)]
pub struct Args {
    shell: Shell,
}

pub fn run(context: &Context, args: &Args, mut cli: clap::Command) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut cli, "djauthctl", &mut script);
    let script = String::from_utf8_lossy(&script);
    context.out.show(&serde_json::json!({ "script": script }), |_| script.to_string())?;
    Ok(Answer::Yes)
}
