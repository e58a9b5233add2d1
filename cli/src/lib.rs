//! The command that manages djauth.
