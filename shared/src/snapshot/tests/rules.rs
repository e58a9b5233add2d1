//! What the builder refuses and repairs.

use super::{Builder, Snapshot, User, load, user};

fn refusal(add: impl FnOnce(&mut Builder)) -> String {
    let mut builder = Builder::new();
    builder.add_user(user("ada", 10), &[]);
    builder.add_user(User { gid: 21, ..user("odd", 20) }, &[]);
    builder.add_group("web", 30);
    add(&mut builder);
    builder.into_bytes().unwrap_err().to_string()
}

#[test]
fn ids_that_mean_root_are_refused() {
    for id in [0, u32::MAX] {
        for message in [
            refusal(|b| b.add_user(User { uid: id, ..user("x", 1) }, &[])),
            refusal(|b| b.add_user(User { gid: id, ..user("x", 1) }, &[])),
            refusal(|b| b.add_user(user("x", 1), &[30, id])),
            refusal(|b| b.add_group("x", id)),
        ] {
            assert!(message.contains(&format!("\"x\": ID {id} ")), "{message}");
        }
    }
}

#[test]
fn text_that_breaks_a_line_is_refused() {
    for bad in ["a:b", "a\nb", "a\0b", &"a".repeat(4097)] {
        assert!(refusal(|b| b.add_user(user(bad, 1), &[])).contains("the name"));
        assert!(
            refusal(|b| b.add_user(User { home: bad, ..user("x", 1) }, &[])).contains("the home")
        );
        assert!(
            refusal(|b| b.add_user(User { shell: bad, ..user("x", 1) }, &[])).contains("the shell")
        );
        assert!(refusal(|b| b.add_group(bad, 1)).contains("the name"));
    }
    assert!(refusal(|b| b.add_user(user("", 1), &[])).contains("empty"));
}

#[test]
fn duplicates_are_refused_private_groups_included() {
    for name in ["ada", "web"] {
        assert!(refusal(|b| b.add_user(user(name, 1), &[])).contains("duplicate name"));
        assert!(refusal(|b| b.add_group(name, 1)).contains("duplicate name"));
    }
    assert!(refusal(|b| b.add_user(user("x", 20), &[])).contains("duplicate uid 20"));
    for gid in [10, 21, 30] {
        let expected = format!("duplicate gid {gid}");
        assert!(refusal(|b| b.add_user(User { gid, ..user("x", 1) }, &[])).contains(&expected));
        assert!(refusal(|b| b.add_group("x", gid)).contains(&expected));
    }
    assert!(refusal(|b| b.add_user(user("x", 21), &[])).contains("duplicate gid 21"));
}

#[test]
fn a_full_name_is_repaired() {
    let long = "€".repeat(30_000);
    let mut builder = Builder::new();
    builder.add_user(User { gecos: "Å:b\nc\0d\u{1b}e\u{85}f", ..user("a", 1) }, &[]);
    builder.add_user(User { gecos: &long, ..user("b", 2) }, &[]);
    let snapshot = load(builder);
    assert_eq!(snapshot.user_by_uid(1).unwrap().gecos, "Å b c d e f");
    assert_eq!(snapshot.user_by_uid(2).unwrap().gecos, &long[..4095]);
}

#[test]
fn a_damaged_user_is_not_copied_into_a_sound_file() {
    let mut builder = Builder::new();
    builder.add_user(user("ada", 10), &[]);
    let mut bytes = builder.into_bytes().unwrap();
    let name = bytes.windows(3).position(|text| text == b"ada").unwrap();
    bytes[name] = b'e';
    let mut builder = Builder::new();
    builder.copy_from(&Snapshot::from_bytes(&bytes).unwrap(), |_| false);
    assert!(builder.into_bytes().unwrap_err().to_string().contains("damaged"));
}
