//! `djauthctl config`.

use std::path::{Path, PathBuf};
use std::process::{Command as Process, Stdio};

use djauth_client::api::operations::Reload;
use serde::Serialize;

use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::output::indented;

const WARNING: &str = "djauthd: warning: ";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Check a config file without using it; exit 1 if it is bad. The daemon need not run
    Check {
        /// /etc/djauth/djauth.toml by default
        file: Option<PathBuf>,
    },
    /// Make the daemon read its config again. If that is bad, the old one stays
    Reload {
        /// Let this name in the config stand only for whoever has it now
        #[arg(long, value_name = "NAME")]
        accept: Vec<String>,
    },
}

pub fn run(context: &Context, command: Command) -> Outcome {
    match command {
        Command::Check { file } => {
            let verdict = check(file.as_deref())?;
            context.out.show(&verdict, |verdict| indented(&verdict.message, "  ") + "\n")?;
            context.out.warn(&verdict.warnings);
            Ok(verdict.valid.into())
        }
        Command::Reload { accept } => {
            let mut call = Reload::new();
            call.accept = Some(accept).filter(|names| !names.is_empty());
            context.change(&call, "Reloaded the config.")
        }
    }
}

#[derive(Serialize)]
pub struct Verdict {
    pub valid: bool,
    pub message: String,
    /// About names that match nothing. The daemon starts in spite of them.
    pub warnings: Vec<String>,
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
    let said = String::from_utf8_lossy(&said);
    let (warnings, rest): (Vec<_>, Vec<_>) =
        said.lines().partition(|line| line.starts_with(WARNING));
    Ok(Verdict {
        valid: output.status.success(),
        message: rest.join("\n").trim().trim_start_matches("djauthd: ").into(),
        warnings: warnings.iter().map(|line| line.trim_start_matches(WARNING).into()).collect(),
    })
}

/// The djauthd that was built or installed with this program.
fn daemon_program() -> PathBuf {
    let own = std::env::current_exe().ok();
    let beside = own.iter().flat_map(|own| {
        [own.with_file_name("djauthd"), own.with_file_name("..").join("sbin/djauthd")]
    });
    beside.into_iter().find(|path| path.is_file()).unwrap_or_else(|| "/usr/sbin/djauthd".into())
}
