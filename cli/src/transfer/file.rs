//! Writing a file that holds password hashes.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use crate::failure::Failure;

/// The file gets mode 0600, and takes the place of an older one only once `write` has succeeded.
pub fn replace_file<T>(
    file: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<T, Failure>,
) -> Result<T, Failure> {
    let name = file.display();
    let unwritable = |error: io::Error| Failure::cannot(format_args!("write {name}"), error);
    // A rename would put the file in place of a device or a link, not into it.
    if file.symlink_metadata().is_ok_and(|found| !found.is_file()) {
        return Err(Failure::invalid(format!("{name} exists and is not a regular file")));
    }
    let path = std::path::absolute(file).map_err(unwritable)?;
    let directory = path.parent().unwrap_or(&path);
    let partial = tempfile::Builder::new().prefix(".djauth-").tempfile_in(directory);
    // Its own message names the temporary file, which the user never asked for.
    let mut partial = partial.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => {
            Failure::cannot(format_args!("write {name}"), "its directory does not exist")
        }
        kind => unwritable(kind.into()),
    })?;
    let written = write(&mut partial)?;
    partial.as_file().sync_all().map_err(unwritable)?;
    partial.persist(&path).map_err(|failed| unwritable(failed.error))?;
    File::open(directory).and_then(|directory| directory.sync_all()).map_err(unwritable)?;
    Ok(written)
}
