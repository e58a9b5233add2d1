//! The NSS module of djauth.
