//! Changes a file in /etc so that it is whole at every moment. `djauthctl adopt` uses this too.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

const LOCK_TIMEOUT: Duration = Duration::from_secs(1);

pub fn failed(action: &str, path: &Path) -> impl FnOnce(io::Error) -> io::Error {
    move |error| {
        io::Error::new(error.kind(), format!("cannot {action} {}: {error}", path.display()))
    }
}

pub fn read_lossy(path: &Path) -> io::Result<String> {
    Ok(String::from_utf8_lossy(&fs::read(path).map_err(failed("read", path))?).into_owned())
}

/// The lock of `lckpwdf`, which useradd, passwd and their like take. It ends with the file.
pub fn lock_accounts() -> io::Result<File> {
    let path = Path::new("/etc/.pwd.lock");
    let file = File::options().append(true).create(true).mode(0o600).open(path);
    let file = file.map_err(failed("open", path))?;
    let whole =
        libc::flock { l_type: libc::F_WRLCK as _, l_whence: 0, l_start: 0, l_len: 0, l_pid: 0 };
    let deadline = Instant::now() + LOCK_TIMEOUT;
    while fcntl(&file, FcntlArg::F_SETLK(&whole)).is_err() {
        if Instant::now() > deadline {
            return Err(io::Error::other("another program is changing the local accounts"));
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(file)
}

/// New contents for a file, on disk beside it. sudo skips such a name, since it has a dot.
pub struct Draft<'a> {
    pub temporary: PathBuf,
    path: &'a Path,
}

impl<'a> Draft<'a> {
    pub fn write(path: &'a Path, bytes: &[u8], mode: u32, owner: (u32, u32)) -> io::Result<Self> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let draft = Self { temporary: path.with_file_name(format!(".{name}.djauth")), path };
        let _ = fs::remove_file(&draft.temporary);
        let write = || {
            let mut file =
                File::options().write(true).create_new(true).mode(0o600).open(&draft.temporary)?;
            fchown(&file, Some(owner.0), Some(owner.1))?;
            file.set_permissions(Permissions::from_mode(mode))?;
            file.write_all(bytes)?;
            file.sync_all()
        };
        write().map_err(failed("write", &draft.temporary))?;
        Ok(draft)
    }

    pub fn publish(self) -> io::Result<()> {
        fs::rename(&self.temporary, self.path).map_err(failed("replace", self.path))?;
        sync_directory(self.path)
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.temporary);
    }
}

/// Replaces a file that exists, and keeps its owner and mode.
pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = &path.canonicalize().map_err(failed("find", path))?;
    let old = path.metadata()?;
    Draft::write(path, bytes, old.mode() & 0o777, (old.uid(), old.gid()))?.publish()
}

pub fn remove(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.map_err(failed("remove", path)).and_then(|()| sync_directory(path)),
    }
}

fn sync_directory(file: &Path) -> io::Result<()> {
    let directory = file.parent().unwrap_or(file);
    File::open(directory).and_then(|opened| opened.sync_all()).map_err(failed("sync", directory))
}
