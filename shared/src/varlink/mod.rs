//! [Varlink](https://varlink.org): JSON messages, each ended by a NUL byte.

#[cfg(feature = "io")]
mod connection;
mod frames;
pub mod idl;
mod message;

#[cfg(feature = "io")]
pub use connection::Connection;
pub use frames::{Frames, TooLarge};
pub use message::{Error, Method, Refusal, Request, decode_reply, encode_call, encode_oneway};
