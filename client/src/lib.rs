//! Blocking and async clients for djauth's admin socket.

pub mod api;
