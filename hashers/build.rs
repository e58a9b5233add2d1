//! Builds in Django's list of common passwords, which `make` takes from Django's own package.

use std::path::PathBuf;
use std::{env, fs, io};

const VARIABLE: &str = "DJAUTH_COMMON_PASSWORDS";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-env-changed={VARIABLE}");
    let list = match env::var_os(VARIABLE).map(PathBuf::from) {
        Some(path) => {
            println!("cargo::rerun-if-changed={}", path.display());
            fs::read(path)?
        }
        None => Vec::new(),
    };
    let directory = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    fs::write(PathBuf::from(directory).join("common-passwords.txt.gz"), list)
}
