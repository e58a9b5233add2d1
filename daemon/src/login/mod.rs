//! Checking who somebody is: passwords, verification codes, remote names, and the failures that
//! lead to a lockout. Both sockets go through here.

mod attempt;
mod bookkeeping;
mod codes;
mod hash_queue;
mod lockouts;
mod password;
mod remote;

pub use attempt::{Attempt, Refusal};
pub use bookkeeping::{Bookkeeping, keep_books};
pub use codes::{ANY_SOURCE, UsedCodes};
pub use hash_queue::HashQueue;
pub use lockouts::{Lockouts, mask_name};
