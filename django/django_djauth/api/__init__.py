"""What hosts call. `docs/site-protocol.md` describes it."""
