//! Reads accounts from Django fixtures, Django databases and passwd files.
