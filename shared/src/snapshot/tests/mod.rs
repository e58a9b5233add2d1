mod files;
mod properties;
mod rules;

use super::{Builder, Snapshot, User};

fn user(name: &str, id: u32) -> User<'_> {
    User { name, uid: id, gid: id, gecos: "", home: "/home/x", shell: "/bin/sh" }
}

fn load(builder: Builder) -> Snapshot {
    Snapshot::from_bytes(&builder.into_bytes().unwrap()).unwrap()
}
