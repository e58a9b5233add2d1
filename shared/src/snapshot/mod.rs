//! The account snapshot that NSS reads.
