//! Publishing, as a reader that is already running sees it.

use std::ffi::CString;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::{Builder, Snapshot, user};
use crate::snapshot::Prepared;

fn prepare(path: &Path, name: &str) -> Prepared {
    let mut builder = Builder::new();
    builder.add_user(user(name, 10), &[]);
    builder.prepare(path).unwrap()
}

fn published() -> (tempfile::TempDir, PathBuf, Snapshot) {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("s");
    prepare(&path, "old").publish().unwrap();
    let snapshot = Snapshot::open(&path).unwrap();
    (directory, path, snapshot)
}

fn name_at(path: &Path) -> String {
    Snapshot::open(path).unwrap().user_by_uid(10).unwrap().name.to_owned()
}

#[test]
fn a_change_shows_at_publish_and_not_before() {
    let (_directory, path, old) = published();
    let c_path = CString::new(path.as_os_str().as_bytes()).unwrap();
    let prepared = prepare(&path, "new");
    assert!(!old.is_superseded() && old.is_at(&c_path));
    assert_eq!(name_at(&path), "old");

    prepared.publish().unwrap();
    assert!(old.is_superseded() && !old.is_at(&c_path));
    old.verify().unwrap();
    assert_eq!(old.user_by_uid(10).unwrap().name, "old");
    assert_eq!(name_at(&path), "new");
    assert!(!Snapshot::open(&path).unwrap().is_superseded());
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o7777, 0o644);
}

#[test]
fn temporary_files_do_not_pile_up() {
    let (directory, path, _) = published();
    let count = || fs::read_dir(&directory).unwrap().count();
    let before = count();
    for _ in 0..3 {
        std::mem::forget(prepare(&path, "killed"));
    }
    assert_eq!(count(), before + 1);
    drop(prepare(&path, "dropped"));
    assert_eq!(count(), before);
    assert_eq!(name_at(&path), "old");
}

#[test]
fn an_overtaken_preparation_cannot_publish_its_rival() {
    let (_directory, path, _) = published();
    let first = prepare(&path, "first");
    let second = prepare(&path, "second");
    first.publish().unwrap_err();
    assert_eq!(name_at(&path), "old");
    second.publish().unwrap();
    assert_eq!(name_at(&path), "second");
}

#[test]
fn readers_of_a_deleted_file_learn_of_the_next() {
    let (_directory, path, old) = published();
    fs::remove_file(&path).unwrap();
    prepare(&path, "new").publish().unwrap();
    assert!(old.is_superseded());
}

#[test]
fn readers_are_told_before_the_rename() {
    let (_directory, path, old) = published();
    fs::remove_file(&path).unwrap();
    fs::create_dir(&path).unwrap();
    let error = prepare(&path, "new").publish().unwrap_err();
    assert!(error.to_string().starts_with("cannot replace"), "{error}");
    assert!(old.is_superseded());
}

#[test]
fn overwriting_in_place_counts_as_superseding() {
    let (_directory, path, old) = published();
    let mut other = Builder::new();
    other.add_user(user("new", 10), &[]);
    let file = fs::File::options().write(true).open(&path).unwrap();
    file.write_all_at(&other.into_bytes().unwrap(), 0).unwrap();
    assert!(old.is_superseded());
}
