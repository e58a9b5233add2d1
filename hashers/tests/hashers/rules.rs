use std::io::Write;

use djauth_hashers::validation::Rules;
use serde_json::json;

use crate::vectors;

#[test]
fn the_default_rules_give_djangos_reasons() {
    let user = [
        ("username", "ada_l"),
        ("first name", "Zoë"),
        ("last name", "Lovelace-King"),
        ("email address", "al@math.org"),
    ];
    for (password, reasons) in vectors::<(String, Vec<String>)>("verdicts") {
        assert_eq!(Rules::default().check(&password, &user), reasons, "{password}");
    }
}

#[test]
fn each_rule_can_be_turned_off() {
    let config = json!({"min_length": 0, "max_similarity": false, "reject_common": false, "reject_numeric": false});
    let rules: Rules = serde_json::from_value(config).unwrap();
    assert_eq!(Rules::default().check("1234", &[("username", "1234")]).len(), 4);
    assert_eq!(rules.check("1234", &[("username", "1234")]), [""; 0]);
}

#[test]
fn bad_settings_are_refused_by_name() {
    for (key, value) in
        [("max_similarity", json!(70)), ("max_similarity", json!(true)), ("min_lenght", json!(9))]
    {
        let error = serde_json::from_value::<Rules>(json!({key: value})).unwrap_err();
        assert!(error.to_string().contains(key), "{error}");
    }
}

fn check_with_list(list: &[u8], password: &str) -> Vec<String> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(list).unwrap();
    let rules = Rules { common_passwords_file: Some(file.path().into()), ..Rules::default() };
    rules.check(password, &[])
}

#[test]
fn a_list_is_read_however_it_was_saved() {
    let text = "\u{feff}Zürich2024\r\nsecond line\r\n";
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    for list in [
        text.into(),
        text[3..].replace('\n', "").into(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        gzip.finish().unwrap(),
    ] {
        assert_eq!(check_with_list(&list, "zÜrich2024"), ["This password is too common."]);
        assert_eq!(check_with_list(&list, "password1"), [""; 0]);
    }
}

#[test]
fn a_list_that_cannot_be_read_refuses_every_password() {
    assert!(check_with_list(b"z\xfcrich\n", "anything at all")[0].contains("in UTF-8 or"));
    let rules =
        Rules { common_passwords_file: Some("/nonexistent/list".into()), ..Rules::default() };
    assert!(rules.check("anything at all", &[])[0].contains("/nonexistent/list"));
    assert!(rules.check_config().is_err());
}
