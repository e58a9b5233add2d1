//! Password hashes in Django's and crypt's encodings.
