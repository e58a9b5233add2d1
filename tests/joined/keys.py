import base64
import os
import struct


def public_key(comment="laptop"):
    """One that is well formed, for tests in which nobody logs in with it."""
    fields = (b"ssh-ed25519", os.urandom(32))
    blob = b"".join(struct.pack(">I", len(field)) + field for field in fields)
    return f"ssh-ed25519 {base64.b64encode(blob).decode()} {comment}"
