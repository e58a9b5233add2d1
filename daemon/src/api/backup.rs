//! `io.djauth.Admin`: backup and restore. The daemon's sandbox reaches no file of the caller's, so
//! the bytes travel over the socket.

use std::io::{Read, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use djauth_client::api::operations::{Backup, Chunk, Restore, UploadBackup};
use djauth_client::api::{Changed, Done};
use tokio::task::block_in_place;

use super::Call;
use crate::error::{Error, Result};
use crate::store::backup::Verified;

const CHUNK: u64 = 256 * 1024;

pub async fn back_up(call: &mut Call<'_>, _: Backup) -> Result<Chunk> {
    call.administrator()?;
    if !call.more {
        return Err(Error::ExpectedMore);
    }
    let mut file = call.daemon.store.back_up()?;
    call.send(call.change("backup", ""));
    loop {
        let mut bytes = Vec::new();
        block_in_place(|| Read::by_ref(&mut file).take(CHUNK).read_to_end(&mut bytes))
            .map_err(Error::while_trying("read the backup"))?;
        let chunk = Chunk { data: STANDARD.encode(&bytes) };
        if (bytes.len() as u64) < CHUNK {
            return Ok(chunk);
        }
        call.link.reply(&chunk, true).await?;
    }
}

pub async fn upload(call: &mut Call<'_>, given: UploadBackup) -> Result<Done> {
    call.administrator()?;
    let bytes = STANDARD.decode(&given.data).map_err(|_| Error::InvalidParameter("data".into()))?;
    let mut file = match call.uploads.backup.take() {
        Some(file) => file,
        None => call.daemon.store.scratch_file()?,
    };
    block_in_place(|| file.write_all(&bytes)).map_err(Error::while_trying("store the backup"))?;
    call.uploads.backup = Some(file);
    Ok(Done {})
}

pub async fn restore(call: &mut Call<'_>, given: Restore) -> Result<Changed> {
    call.administrator()?;
    let file = call.uploads.backup.take();
    let file = file.ok_or_else(|| {
        Error::Invalid("the backup is empty, or none was uploaded; nothing was changed".into())
    })?;
    let backup = block_in_place(|| Verified::new(file))?;
    let dry_run = given.dry_run == Some(true);
    // Named first: the backup may not know the caller.
    let change = call.change("restore", "");
    let mut warnings = call.daemon.store.restore(backup, dry_run).await?;
    if !dry_run {
        call.send(change);
        call.daemon.sudoers.sync().await;
        warnings.extend(call.daemon.config_warnings());
    }
    Ok(Changed { warnings, changed: None })
}
