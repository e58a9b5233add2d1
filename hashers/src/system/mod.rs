//! The boundary with the C library, and all of this crate's `unsafe`.
#![allow(unsafe_code)]

pub mod libcrypt;
pub mod memory;
pub mod threads;
