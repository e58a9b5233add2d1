//! Everything that djauth does with a secret: password hashes in Django's and crypt's encodings,
//! password rules, one-time codes, tokens and ssh keys.
//!
//! Hashing blocks the caller for a tenth of a second or more. The caller decides how many hashes
//! run at once.

mod common_passwords;
mod error;
mod password;
mod random;
pub mod ssh_key;
mod system;
pub mod token;
pub mod totp;
pub mod validation;

pub use error::Error;
pub use password::{
    Hasher, check_password, inspect, is_usable, make_password, make_unusable, must_update, work,
};
