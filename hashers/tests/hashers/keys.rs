use base64::{Engine, engine::general_purpose::STANDARD};
use djauth_hashers::ssh_key::parse;

use crate::vectors;

fn line(algorithm: &str, fields: &[&[u8]]) -> String {
    let blob: Vec<u8> = [algorithm.as_bytes()]
        .iter()
        .chain(fields)
        .flat_map(|field| [&(field.len() as u32).to_be_bytes(), *field].concat())
        .collect();
    format!("{algorithm} {}", STANDARD.encode(blob))
}

#[test]
fn fingerprints_are_those_of_ssh_keygen() {
    for [kind, line, fingerprint] in vectors::<[String; 3]>("keys") {
        if kind == "rsa:2047" {
            assert!(parse(&line).unwrap_err().to_string().contains("under 2048 bits"));
            continue;
        }
        let key = parse(&line).unwrap();
        assert_eq!((key.comment.as_str(), &key.fingerprint), ("ada at home", &fingerprint));
        assert_eq!(key.to_string(), line.trim());
        let from_windows = format!("\u{feff} {}\r\n", line.trim().replace(' ', "\t"));
        assert_eq!(parse(&from_windows), Ok(key));
    }
}

#[test]
fn security_keys_carry_an_application() {
    assert!(parse(&line("sk-ssh-ed25519@openssh.com", &[&[7; 32], b"ssh:"])).is_ok());
    assert!(parse(&line("sk-ssh-ed25519@openssh.com", &[&[7; 32]])).is_err());
}

#[test]
fn each_refusal_names_its_cause() {
    let good = line("ssh-ed25519", &[&[7; 32]]);
    for (text, cause) in [
        (" \n".into(), "empty"),
        ("hello world".into(), "not an ssh public key"),
        (format!("command=\"/bin/sh -i\",no-pty {good}"), "options"),
        (format!("cert-authority {good}"), "options"),
        (format!("{good}\n{good}"), "several lines"),
        (format!("{good} a\r{good}"), "several lines"),
        (format!("{good} \x1b[2J"), "control character"),
        (format!("{good} a\0"), "control character"),
        (format!("{good} a\u{202e}b"), "control character"),
        (format!("{good} {}", "x".repeat(9000)), "8192"),
        ("-----BEGIN OPENSSH PRIVATE KEY-----\nAAAA".into(), "private key"),
        ("PuTTY-User-Key-File-3: ssh-ed25519\n".into(), "private key"),
        ("---- BEGIN SSH2 PUBLIC KEY ----\nAAAA".into(), "ssh-keygen -i"),
        (line("ssh-dss", &[]), "DSA"),
        (line("ssh-ed25519-cert-v01@openssh.com", &[]), "certificate"),
        (good[..good.len() - 4].into(), "damaged"),
        (good.replace("ssh-ed25519", "ssh-rsa"), "damaged"),
        (line("ssh-ed25519", &[&[7; 32], b"more"]), "damaged"),
        (line("ecdsa-sha2-nistp256", &[b"nistp384", &[4; 65]]), "damaged"),
        (line("ssh-rsa", &[&[1], &[0x7f; 300]]), "damaged"),
        (line("ssh-rsa", &[&[0, 3], &[0x7f; 300]]), "damaged"),
        (line("ssh-rsa", &[&[3], &[0x7f; 2049]]), "over 16384"),
    ] {
        let message = parse(&text).unwrap_err().to_string();
        assert!(message.contains(cause), "{text:?}: {message}");
    }
}
