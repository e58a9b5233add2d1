//! Gives an account the Unix name that it waits for, once the host's files no longer have it.

use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::task::block_in_place;

use crate::daemon::Daemon;
use crate::error::Result;
use crate::host_files::Stamp;
use crate::local::LocalAccounts;
use crate::signals::Signal;
use crate::store::owners;

const INTERVAL: Duration = Duration::from_secs(1);

pub async fn run(daemon: Arc<Daemon>) {
    let mut recorded = Weak::new();
    let mut stamps = Vec::new();
    loop {
        // The store reports its own trouble, and the next round tries again.
        let _ = record_local_names(&daemon, &mut recorded).await;
        let _ = give_names(&daemon, &mut stamps).await;
        tokio::time::sleep(INTERVAL).await;
    }
}

/// A local account's name has had an owner too, so it is recorded while the account exists.
async fn record_local_names(daemon: &Daemon, recorded: &mut Weak<LocalAccounts>) -> Result<()> {
    let local = daemon.host().local;
    if !recorded.ptr_eq(&Arc::downgrade(&local)) && daemon.store.trouble().is_none() {
        let keys = daemon.store.read(|db| owners::new_local_names(db, &local))?;
        if !keys.is_empty() {
            daemon.store.write_aside(|db| owners::note_local_names(db, &keys)).await?;
        }
        *recorded = Arc::downgrade(&local);
    }
    Ok(())
}

async fn give_names(daemon: &Daemon, stamps: &mut Vec<Stamp>) -> Result<()> {
    let withheld = daemon.store.read(owners::all_withheld)?;
    if withheld.is_empty() {
        return Ok(());
    }
    let files = daemon.host().files;
    let names: Vec<_> = withheld.iter().map(|it| it.unix_name.clone()).collect();
    let mentions = block_in_place(|| {
        if files.have_changed(&names, stamps) { files.read() } else { files.recent() }
    });
    if withheld.iter().all(|it| mentions.obstacle(&it.unix_name).as_ref() == Some(&it.why)) {
        return Ok(());
    }
    for account in daemon.write(|tx| tx.give_withheld_names()).await? {
        let signal = Signal::new("admin_change").with("actor", "djauthd");
        let signal = signal.with("action", format!("update_{}", account.kind));
        daemon
            .signals
            .send(signal.with("target", account.name).with_some("unix_name", account.unix_name));
    }
    Ok(())
}
