use djauth_hashers::{
    Error, Hasher, check_password, inspect, is_usable, make_password, make_unusable, must_update,
    work,
};

use crate::vectors;

const HASHERS: [Hasher; 4] =
    [Hasher::Argon2, Hasher::Pbkdf2Sha256, Hasher::Scrypt, Hasher::BcryptSha256];

fn sample(algorithm: &str) -> String {
    let rows = [vectors::<[String; 3]>("default"), vectors("cheap")].concat();
    let [_, _, encoded] = rows.into_iter().find(|row| row[0] == algorithm).unwrap();
    encoded
}

fn altered(algorithm: &str, from: &str, to: &str) -> String {
    let encoded = sample(algorithm);
    assert!(encoded.contains(from), "{encoded} lacks {from}");
    encoded.replacen(from, to, 1)
}

#[test]
fn every_format_takes_its_password_and_no_other() {
    for [algorithm, password, encoded] in vectors::<[String; 3]>("cheap") {
        assert_eq!(inspect(&encoded), Ok(algorithm.as_str()), "{encoded}");
        assert_eq!(check_password(password.as_bytes(), &encoded), Ok(true), "{encoded}");
        for wrong in [format!("x{password}"), encoded.clone()] {
            assert_eq!(check_password(wrong.as_bytes(), &encoded), Ok(false), "{encoded}");
        }
        assert!(HASHERS.iter().all(|&hasher| must_update(&encoded, hasher)));
    }
}

#[test]
fn new_hashes_look_like_djangos() {
    for (hasher, [_, password, djangos]) in
        HASHERS.into_iter().zip(vectors::<[String; 3]>("default"))
    {
        let ours = make_password(password.as_bytes(), hasher).unwrap();
        let layout = |encoded: &str| encoded.split('$').map(str::len).collect::<Vec<_>>();
        assert_eq!(layout(&ours), layout(&djangos));
        for encoded in [ours, djangos] {
            assert_eq!(check_password(password.as_bytes(), &encoded), Ok(true));
            for other in HASHERS {
                assert_eq!(must_update(&encoded, other), other != hasher, "{encoded}");
            }
        }
    }
}

#[test]
fn a_password_is_any_bytes_and_gets_a_fresh_salt() {
    let password = b"\0\xff".repeat(50_000);
    let encoded = make_password(&password, Hasher::Argon2).unwrap();
    assert_eq!(check_password(&password, &encoded), Ok(true));
    assert_eq!(check_password(&password[..99_999], &encoded), Ok(false));
    assert_ne!(make_password(&password, Hasher::Argon2).unwrap(), encoded);
}

#[test]
fn only_plain_bcrypt_stops_reading_at_72_bytes() {
    for [algorithm, password, encoded] in vectors::<[String; 3]>("cheap") {
        if password.len() == 72 {
            let longer = password + &"x".repeat(600);
            let expected = matches!(algorithm.as_str(), "bcrypt" | "crypt_bcrypt");
            assert_eq!(check_password(longer.as_bytes(), &encoded), Ok(expected), "{encoded}");
        }
    }
}

#[test]
fn a_nul_does_not_end_a_password() {
    for algorithm in ["bcrypt", "crypt_yescrypt", "crypt_sha512"] {
        assert_eq!(check_password(b"correct horse\0x", &sample(algorithm)), Ok(false));
    }
}

#[test]
fn a_short_salt_is_replaced() {
    let encoded = sample("pbkdf2_sha256");
    let salt = encoded.split('$').nth(2).unwrap();
    assert!(must_update(&encoded.replace(salt, &salt[1..]), Hasher::Pbkdf2Sha256));
}

#[test]
fn unusable_and_empty_fields_match_nothing() {
    let unusable = make_unusable();
    assert_eq!((unusable.len(), is_usable(&unusable), is_usable("")), (41, false, true));
    assert_ne!(unusable, make_unusable());
    for field in [unusable, String::new(), format!("!{}", sample("crypt_sha512"))] {
        for password in ["", "correct horse", &field] {
            assert_eq!(check_password(password.as_bytes(), &field), Ok(false));
        }
        assert_eq!(inspect(&field), Err(Error::Unusable));
        assert!(!must_update(&field, Hasher::Argon2));
    }
}

#[test]
fn ruinous_costs_are_refused() {
    for (algorithm, from, to, resource) in [
        ("argon2", "m=102400", "m=4194304", "memory"),
        ("argon2", "t=2", "t=100", "time"),
        ("argon2", "p=8", "p=12800", "time"),
        ("argon2", "m=102400,t=2", "m=64,t=60000", "time"),
        ("pbkdf2_sha256", "$1000000$", "$20000001$", "time"),
        ("pbkdf2_sha1", "$1000$", "$4294967297$", "time"),
        ("pbkdf2_sha1", "$1000$", "$99999999999999999999999$", "time"),
        ("scrypt", "$16384$", "$9223372036854775808$", "memory"),
        ("scrypt", "$8$5$", "$8$1000$", "time"),
        ("bcrypt_sha256", "$12$", "$17$", "time"),
        ("crypt_bcrypt", "$04$", "$31$", "time"),
        ("crypt_sha512", "=1000$", "=999999999$", "time"),
        ("crypt_yescrypt", "j9T", "jGT", "memory"),
        ("crypt_yescrypt", "j9T", "jCT/j", "time"),
        ("crypt_yescrypt", "j9T", "j9zzzzzz", "time"),
    ] {
        let encoded = altered(algorithm, from, to);
        let refusal = Error::TooCostly { algorithm, resource };
        assert_eq!(inspect(&encoded), Err(refusal), "{encoded}");
        assert_eq!(check_password(b"correct horse", &encoded), Err(refusal));
    }
}

#[test]
fn malformed_hashes_are_named() {
    for (algorithm, from, to) in [
        ("argon2", "v=19", "v=20"),
        ("argon2", "m=102400", "m=63"),
        ("argon2", "t=2", "t=0"),
        ("pbkdf2_sha256", "$1000000$", "$0$"),
        ("pbkdf2_sha256", "$1000000$", "$+1$"),
        ("scrypt", "$16384$", "$1000$"),
        ("bcrypt", "$04$", "$03$"),
        ("bcrypt", "$2a$", "$2x$"),
        ("crypt_sha512", "=1000$", "=999$"),
        ("crypt_sha256", "saltstring", "salt:string"),
        ("crypt_yescrypt", "j9T", "j9"),
        ("crypt_yescrypt", "j9T", "j.5./"),
        ("crypt_yescrypt", "j9T", "j05./"),
        ("crypt_yescrypt", "j9T", ".75/."),
        ("crypt_yescrypt", "..1$", "..z$"),
    ] {
        assert_eq!(
            inspect(&altered(algorithm, from, to)),
            Err(Error::Malformed { algorithm }),
            "{to}"
        );
    }
    for unknown in ["*", "x", "hunter2", "crypt$$ab1Hv2Lg7ltQo", "$7$CU..../....$x"] {
        assert_eq!(check_password(unknown.as_bytes(), unknown), Err(Error::UnknownAlgorithm));
    }
}

#[test]
fn a_hash_cut_short_or_changed_never_matches() {
    for [_, password, encoded] in vectors::<[String; 3]>("cheap") {
        if password != "correct horse" || work(&encoded).unwrap() > 0.002 {
            continue;
        }
        let cut = encoded.char_indices().map(|(at, _)| encoded[..at].to_owned());
        let changed = (2..12).map(|back| {
            let at = encoded.len() - back;
            let other = if &encoded[at..=at] == "0" { "1" } else { "0" };
            [&encoded[..at], other, &encoded[at + 1..]].concat()
        });
        for broken in cut.chain(changed) {
            assert_ne!(check_password(password.as_bytes(), &broken), Ok(true), "{broken}");
        }
    }
}

#[test]
fn libcrypt_takes_every_small_yescrypt_setting_that_inspect_does() {
    let mut accepted = 0;
    for flavour in [".", "/", "j"] {
        for log_n in [".", "/", "0", "1"] {
            for optional in ["", "..", "./", ".2", "/.", "0..", "0/."] {
                let encoded =
                    altered("crypt_yescrypt", "j9T", &[flavour, log_n, "5", optional].concat());
                if inspect(&encoded).is_ok() {
                    assert_eq!(check_password(b"wrong", &encoded), Ok(false), "{encoded}");
                    accepted += 1;
                }
            }
        }
    }
    assert!(accepted > 40, "{accepted}");
}
