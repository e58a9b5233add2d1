//! Checking who somebody is: passwords, verification codes and remote names. Both sockets go
//! through here.

mod attempt;
mod codes;
mod hashing;
mod logins;
mod password;
mod queue;
mod remote;
mod used_codes;
mod withheld_keys;

pub use attempt::Attempt;
pub use codes::CodeKind;
pub use hashing::objections;
pub use logins::Logins;
