//! [Varlink](https://varlink.org): JSON messages, each ended by a NUL byte.

mod connection;
mod frames;
pub mod idl;
mod message;

pub use connection::Connection;
pub use frames::{Frames, TooLarge};
pub use message::{Error, Method, Refusal, Request, decode_reply, encode_call};
