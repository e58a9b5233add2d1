//! The crate against answers from real Django, libcrypt and ssh-keygen (see `make_vectors.py`).
#![cfg(test)]

mod codes;
mod keys;
mod passwords;
mod rules;

fn vectors<Row: serde::de::DeserializeOwned>(table: &str) -> Vec<Row> {
    let all: serde_json::Value = serde_json::from_str(include_str!("../vectors.json")).unwrap();
    let rows: Vec<Row> = serde_json::from_value(all[table].clone()).unwrap();
    assert!(!rows.is_empty());
    rows
}
