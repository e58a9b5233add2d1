//! The daemon that owns djauth's accounts.
