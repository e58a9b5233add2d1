//! Reads a source, hands it to the daemon, and prints the report.

use std::os::unix::process::CommandExt;
use std::process::Command;

use djauth_client::Client;
use djauth_client::api::transfer::ApplyImport;

use super::progress::Progress;
use super::report::Report;
use super::source::SourceArgs;
use super::stage::Stage;
use crate::context::Context;
use crate::failure::{Answer, Failure, Outcome};
use crate::host::system::{self, REINSTALL};

#[derive(clap::Args)]
pub struct ImportArgs {
    #[command(flatten)]
    source: SourceArgs,
    /// Show what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Take only the members of this group; can be repeated
    #[arg(long = "group", value_name = "GROUP")]
    groups: Vec<String>,
    /// Take only those who have this permission, as superusers do; can be repeated
    #[arg(long = "perm", value_name = "PERM")]
    perms: Vec<String>,
    /// Let the source win over accounts that were made, changed or deleted on this host
    #[arg(long)]
    overwrite: bool,
}

/// Replaces this process with the program that imports. It returns only if that fails.
pub fn start_importer() -> Failure {
    let in_a_build = std::env::current_exe().map(|own| own.with_file_name("djauth-import"));
    let program = in_a_build.ok().filter(|program| program.is_file());
    let program = program.unwrap_or_else(|| system::script("import").into());
    let error = Command::new(&program).arg0("djauthctl").args(std::env::args_os().skip(1)).exec();
    Failure::cannot(format_args!("run {}", program.display()), format!("{error}; {REINSTALL}"))
}

pub fn import(context: &Context, args: ImportArgs) -> Outcome {
    let mut client = context.connect_for_long_work()?;
    let mut stage = Stage::open(context, &mut client)?;
    let source = args.source.open(context)?;
    let progress = Progress::reading();
    let catalog = source.read(&progress, &mut |user| stage.user(user))?;
    let notes = stage.finish(catalog)?;

    let call = ApplyImport::new()
        .dry_run(args.dry_run)
        .overwrite(args.overwrite)
        .groups(args.groups)
        .perms(args.perms);
    let mut report = Report { dry_run: args.dry_run, notes, ..Report::default() };
    apply(context, &mut client, &call, progress, &mut report)?;
    context.out.show(&report, Report::render)?;
    Ok(Answer::Yes)
}

fn apply(
    context: &Context,
    client: &mut Client,
    call: &ApplyImport,
    progress: Progress,
    report: &mut Report,
) -> Result<(), Failure> {
    progress.start_applying();
    for reply in client.stream(call).map_err(|error| context.failure(error))? {
        let reply = reply.map_err(|error| context.failure(error))?;
        progress.applied(reply.done, reply.total);
        report.unchanged_users = reply.unchanged_users;
        report.findings.extend(reply.findings);
    }
    Ok(())
}
