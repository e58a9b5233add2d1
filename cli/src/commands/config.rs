//! `djauthctl config`.

use std::path::{Path, PathBuf};
use std::process::{Command as Process, Stdio};

use djauth_client::api::operations::Reload;
use serde::Serialize;

use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::output::indented;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Check a config file without using it; exit 1 if it is bad. The daemon need not run
    Check {
        /// /etc/djauth/djauth.toml by default
        file: Option<PathBuf>,
    },
    /// Make the daemon read its config again. If that is bad, the old one stays
    Reload,
}

pub fn run(context: &Context, command: Command) -> Outcome {
    match command {
        Command::Check { file } => {
            let verdict = check(file.as_deref())?;
            context.out.show(&verdict, |verdict| indented(&verdict.message, "  ") + "\n")?;
            Ok(verdict.valid.into())
        }
        Command::Reload => context.change(&Reload::new(), "Reloaded the config."),
    }
}

#[derive(Serialize)]
pub struct Verdict {
    pub valid: bool,
    pub message: String,
}

/// Asks djauthd itself, so that there is one reader of the config.
pub fn check(file: Option<&Path>) -> Result<Verdict, Failure> {
    let program = daemon_program();
    let mut process = Process::new(&program);
    process.arg("--check-config").stdin(Stdio::null());
    if let Some(file) = file {
        // To the daemon a missing config means the defaults; here it is a misspelt name.
        let unreadable = |error| crate::input::unreadable(file, &error);
        std::fs::File::open(file).map_err(unreadable)?;
        process.arg("--config").arg(std::path::absolute(file).map_err(unreadable)?);
    }
    let cannot_run = |cause: &dyn std::fmt::Display| {
        Failure::cannot(format_args!("run {}", program.display()), cause)
    };
    let output = process.output().map_err(|error| cannot_run(&error))?;
    if output.status.code().is_none() {
        return Err(cannot_run(&output.status));
    }
    let said = [output.stdout, output.stderr].concat();
    let message = String::from_utf8_lossy(&said).trim().trim_start_matches("djauthd: ").into();
    Ok(Verdict { valid: output.status.success(), message })
}

/// The djauthd that was built or installed with this program.
fn daemon_program() -> PathBuf {
    let own = std::env::current_exe().ok();
    let beside = own.iter().flat_map(|own| {
        [own.with_file_name("djauthd"), own.with_file_name("..").join("sbin/djauthd")]
    });
    beside.into_iter().find(|path| path.is_file()).unwrap_or_else(|| "/usr/sbin/djauthd".into())
}
