//! `io.djauth.Admin`: import and export, for administrators only.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use djauth_client::api::Done;
use djauth_client::api::transfer::{
    ApplyImport, Batch, Export, Exported, ImportFindingKind as Kind, ImportProgress, StageImport,
};
use djauth_shared::varlink::{Method, Request};
use tokio::task::block_in_place;

use super::call::{Call, ImportUpload, parameters};
use crate::error::{Error, Result};
use crate::store::Store;
use crate::transfer::export;
use crate::transfer::import::{self, Progress, Report};
use crate::transfer::staged::Staged;

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
const FINDINGS_PER_REPLY: usize = 5000;

/// `None` if the method is not one of ours.
pub async fn dispatch(call: &mut Call<'_>, request: &Request<'_>) -> Option<Result<()>> {
    Some(match &*request.method {
        StageImport::NAME => stage(call, request).await,
        ApplyImport::NAME => apply(call, request).await,
        Export::NAME => export(call, request).await,
        _ => return None,
    })
}

async fn stage(call: &mut Call<'_>, request: &Request<'_>) -> Result<()> {
    let earlier = take_staged(call)?;
    call.uploads.import.has_failed = true;
    call.administrator()?;
    let staged = block_in_place(|| {
        let mut staged = earlier.map_or_else(|| Staged::new(&call.daemon.store), Ok)?;
        staged.add(parameters::<StageImport>(request)?.batch).map(|()| staged)
    })?;
    call.uploads.import = ImportUpload { staged: Some(staged), has_failed: false };
    call.link.reply(&Done {}, false).await
}

fn take_staged(call: &mut Call<'_>) -> Result<Option<Staged>> {
    if call.uploads.import.has_failed {
        call.administrator()?;
        return Err(Error::Invalid(
            "a part of this import was refused: start again on a new connection".into(),
        ));
    }
    Ok(call.uploads.import.staged.take())
}

fn streamed<M: serde::de::DeserializeOwned>(call: &Call<'_>, request: &Request<'_>) -> Result<M> {
    call.administrator()?;
    if call.more { parameters(request) } else { Err(Error::ExpectedMore) }
}

async fn apply(call: &mut Call<'_>, request: &Request<'_>) -> Result<()> {
    let options: ApplyImport = streamed(call, request)?;
    let nothing =
        || Error::Invalid("nothing is staged: call StageImport first, on this connection".into());
    let staged = take_staged(call)?.ok_or_else(nothing)?;
    let (total, dry_run) = (staged.user_count as u64, options.dry_run == Some(true));
    // Made now, while the caller's process is sure to exist.
    let mut signal = call.change("import", "").with("overwrite", options.overwrite == Some(true));

    let progress = Arc::new(Progress::default());
    let work =
        transact(call.daemon.store.clone(), staged, options, progress.clone(), call.link.watch()?);
    let mut work = tokio::spawn(work);
    let report = loop {
        tokio::select! {
            ended = &mut work => break ended,
            () = call.link.stopping() => {}
            () = tokio::time::sleep(PROGRESS_INTERVAL) => {
                let reply = ImportProgress { done: progress.users_done.load(Relaxed), total, ..ImportProgress::default() };
                // A caller who has stopped reading holds up only these replies, not the transaction.
                if call.link.reply(&reply, true).await.is_ok() {
                    continue;
                }
            }
        }
        progress.cancelled.store(true, Relaxed);
        break work.await;
    };
    let report = report.map_err(Error::while_trying("finish the import"))??;

    if !dry_run {
        call.daemon.sudoers.sync().await;
        for (key, kind) in [
            ("users_added", Kind::UserAdded),
            ("users_changed", Kind::UserChanged),
            ("groups_added", Kind::GroupAdded),
            ("groups_changed", Kind::GroupChanged),
            ("permissions_added", Kind::PermissionAdded),
            ("gain_login", Kind::GainsLogin),
            ("gain_sudo", Kind::GainsSudo),
        ] {
            signal = signal.with(key, report.names(kind).count());
        }
        let sudoers: Vec<_> = report.names(Kind::GainsSudo).map(String::from).collect();
        call.send(signal.with_list("sudo_users", &sudoers));
    }
    let mut findings = report.findings.into_iter();
    loop {
        let part = findings.by_ref().take(FINDINGS_PER_REPLY).collect();
        let reply = ImportProgress {
            done: total,
            total,
            unchanged_users: report.unchanged_users,
            findings: part,
        };
        call.link.reply(&reply, findings.len() > 0).await?;
        if findings.len() == 0 {
            return Ok(());
        }
    }
}

/// A dry run does all the work and then rolls it back, so its report is the real one.
async fn transact(
    store: Arc<Store>,
    staged: Staged,
    options: ApplyImport,
    progress: Arc<Progress>,
    caller_is_gone: impl Fn() -> bool,
) -> Result<Report> {
    let mut dry_report = None;
    let written = store.write(|tx| {
        let report = import::apply(tx, &staged, &options, &progress)?;
        progress.cancelled.fetch_or(caller_is_gone(), Relaxed);
        progress.check()?;
        if options.dry_run == Some(true) {
            dry_report = Some(report);
            return Err(Error::Invalid("a dry run".into()));
        }
        Ok(report)
    });
    let written = written.await;
    dry_report.map_or(written, Ok)
}

async fn export(call: &mut Call<'_>, request: &Request<'_>) -> Result<()> {
    let _: Export = streamed(call, request)?;
    let mut export = export::Export::begin(&call.daemon.store)?;
    // Every password hash leaves the host, so this is logged although it changes nothing.
    call.send(call.change("export", ""));
    let mut batch = block_in_place(|| export.catalog())?;
    loop {
        call.link.reply(&Exported { batch, warnings: Vec::new() }, true).await?;
        batch = Batch { users: block_in_place(|| export.next_users())?, ..Batch::default() };
        if batch.users.is_empty() {
            let warnings = block_in_place(|| export.warnings())?;
            return call.link.reply(&Exported { batch, warnings }, false).await;
        }
    }
}
