use std::collections::HashSet;

use djauth_hashers::{token, totp};

use crate::vectors;

const RFC_SECRET: &[u8] = b"12345678901234567890";

#[test]
fn codes_are_those_of_rfc_6238() {
    for (time, code) in [
        (59, "287082"),
        (1_111_111_109, "081804"),
        (1_234_567_890, "005924"),
        (20_000_000_000, "353130"),
    ] {
        assert_eq!(totp::verify(RFC_SECRET, code, time), Some(time / 30));
    }
}

#[test]
fn a_code_holds_one_step_either_way() {
    let time = 1_234_567_890;
    let found = [time - 31, time - 30, time + 59, time + 60]
        .map(|now| totp::verify(RFC_SECRET, "005 924", now));
    assert_eq!(found, [None, Some(time / 30), Some(time / 30), None]);
}

#[test]
fn other_spellings_and_secrets_are_refused() {
    for code in ["", "5924", "+05924", "0005924", "005925"] {
        assert_eq!(totp::verify(RFC_SECRET, code, 1_234_567_890), None);
    }
    assert_eq!(totp::verify(b"another secret", "005924", 1_234_567_890), None);
    assert_eq!(totp::verify(RFC_SECRET, "005924", u64::MAX), None);
}

#[test]
fn base32_is_that_of_rfc_4648() {
    let encoded =
        ["", "f", "fo", "foo", "foob", "fooba", "foobar"].map(|text| totp::base32(text.as_bytes()));
    assert_eq!(encoded, ["", "MY", "MZXQ", "MZXW6", "MZXW6YQ", "MZXW6YTB", "MZXW6YTBOI"]);
}

#[test]
fn names_cannot_add_to_a_uri() {
    assert_eq!(
        totp::uri(b"foo", "web 1", "zoë:?secret=A&"),
        "otpauth://totp/web%201:zo%C3%AB%3A%3Fsecret%3DA%26?secret=MZXW6&issuer=web%201"
    );
}

#[test]
fn a_recovery_code_survives_retyping() {
    let code = totp::new_recovery_code();
    assert_eq!(code.split('-').map(str::len).collect::<Vec<_>>(), [4; 4]);
    let digest = totp::recovery_digest(&code);
    for dash in ["", " ", "\u{2013}"] {
        assert_eq!(totp::recovery_digest(&code.to_uppercase().replace('-', dash)), digest);
    }
    assert_ne!(totp::recovery_digest(&totp::new_recovery_code()), digest);
}

#[test]
fn tokens_are_distinct_and_never_look_like_a_flag() {
    let tokens: HashSet<_> = (0..2000).map(|_| token::random()).collect();
    assert_eq!(tokens.len(), 2000);
    assert!(tokens.iter().all(|token| token.len() == 44 && !token.starts_with('-')));
    assert_eq!(
        token::digest("abc"),
        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    );
}

#[test]
fn the_session_auth_hash_is_djangos() {
    for [key, field, expected] in vectors::<[String; 3]>("sessions") {
        assert_eq!(token::session_auth_hash(&key, &field), expected);
    }
}
