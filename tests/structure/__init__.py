"""The shape of the Rust code: what imports what."""
