//! Start, upkeep, reload and stop.

use std::fs::{DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::stat::{Mode, umask};
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::{sleep, timeout};

use crate::daemon::{Daemon, Paths};
use crate::error::{Error, Result};
use crate::server::Server;
use crate::signals::Signal;
use crate::{heap, log, upstream};

const UPKEEP: Duration = Duration::from_secs(1);
/// How long a stop waits for calls under way, and then for the bookkeeping and for syslog.
const GRACE: Duration = Duration::from_secs(3);

pub fn run(paths: Paths) -> Result<()> {
    heap::keep_little();
    heap::skip_sqlite_statistics();
    let config = paths.config.load()?;
    umask(Mode::from_bits_truncate(0o022));
    for dir in [&paths.state_dir, &paths.runtime_dir] {
        (DirBuilder::new().recursive(true).mode(0o755).create(dir))
            .map_err(Error::while_trying(format!("make {}", dir.display())))?;
    }
    confine().map_err(Error::while_trying("set the process's limits"))?;
    let _locks = [lock(&paths.state_dir, "state.lock")?, lock(&paths.runtime_dir, "runtime.lock")?];
    let daemon = Daemon::open(paths, config)?;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(std::thread::available_parallelism().map_or(2, usize::from).clamp(2, 4))
        .enable_all()
        .build()
        .map_err(Error::while_trying("start threads"))?;
    let result = runtime.block_on(serve(daemon));
    // A transaction that is still running was never acknowledged, and SQLite undoes it.
    runtime.shutdown_background();
    result
}

/// Private files, no core dump, no debugger of the same user, and descriptors for many callers.
fn confine() -> nix::Result<()> {
    umask(Mode::from_bits_truncate(0o077));
    setrlimit(Resource::RLIMIT_CORE, 0, 0)?;
    nix::sys::prctl::set_dumpable(false)?;
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most.min(16_384), most)
}

/// The lock is on a private file: anyone could lock the directory itself, and so keep us from starting.
fn lock(dir: &Path, name: &str) -> Result<File> {
    let path = dir.join(name);
    let file =
        File::create(&path).map_err(Error::while_trying(format!("open {}", path.display())))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => {
            Err(Error::Busy(format!("another djauthd is already running with {}", dir.display())))
        }
        Err(TryLockError::Error(error)) => {
            Err(Error::while_trying(format!("lock {}", path.display()))(error))
        }
    }
}

async fn serve(daemon: Arc<Daemon>) -> Result<()> {
    let listen = |kind| signal(kind).map_err(Error::while_trying("listen for signals"));
    let mut hangup = listen(SignalKind::hangup())?;
    let mut terminate = listen(SignalKind::terminate())?;
    let mut interrupt = listen(SignalKind::interrupt())?;

    // With a full disk or a locked database logins go on, and upkeep tries again.
    let _ = daemon.publish().await;
    let server = Server::start(&daemon)?;
    daemon.config_warnings().iter().for_each(|warning| log!("{warning}"));
    tokio::spawn(upkeep(daemon.clone()));
    tokio::spawn(crate::login::keep_books(daemon.clone()));
    tokio::spawn(crate::withheld::run(daemon.clone()));
    tokio::spawn(upstream::run(daemon.clone()));
    let _ = sd_notify::notify(false, &[NotifyState::Ready]);

    loop {
        tokio::select! {
            _ = hangup.recv() => drop(tokio::spawn(reload(daemon.clone()))),
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }
    let _ = sd_notify::notify(false, &[NotifyState::Stopping]);
    let _ = timeout(GRACE, server.stop()).await;
    let _ = timeout(GRACE, async {
        tokio::join!(daemon.bookkeeping.settled(), daemon.signals.syslog.drained())
    })
    .await;
    // So that a copy of the stopped daemon's database file is whole by itself.
    let _ = tokio::task::block_in_place(|| daemon.store.empty_log());
    Ok(())
}

async fn reload(daemon: Arc<Daemon>) {
    match daemon.reload(&[]).await {
        Ok(warnings) => {
            warnings.iter().for_each(|warning| log!("{warning}"));
            daemon
                .signals
                .send(Signal::new("admin_change").with("actor", "SIGHUP").with("action", "reload"));
        }
        Err(error) => log!("keeping the old config: {error}"),
    }
}

/// Notices new local accounts and a damaged snapshot, and recovers from a failed write.
async fn upkeep(daemon: Arc<Daemon>) {
    let mut pause = UPKEEP;
    for round in 0_u64.. {
        sleep(pause).await;
        pause = UPKEEP;
        let host = tokio::task::block_in_place(|| daemon.fresh_host());
        if host.is_ok_and(|host| daemon.store.needs_write(&host)) {
            let started = std::time::Instant::now();
            if daemon.publish().await.is_err() {
                // Leave most of the writer's time to calls while the fault lasts.
                pause += started.elapsed() * 2;
            }
        }
        daemon.forget_old_failures();
        if daemon.store.has_written() || round % 30 == 0 {
            tokio::task::block_in_place(heap::release_free_pages);
        }
    }
}
