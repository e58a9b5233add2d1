//! The PAM module of djauth.
