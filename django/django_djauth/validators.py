"""Checks that give an administrator an early answer. Hosts check every value again."""

import base64
import binascii
import hashlib

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator

from . import unix_names

KEY_TYPES = (
    "ssh-ed25519",
    "ssh-rsa",
    "ecdsa-sha2-nistp256",
    "ecdsa-sha2-nistp384",
    "ecdsa-sha2-nistp521",
    "sk-ssh-ed25519@openssh.com",
    "sk-ecdsa-sha2-nistp256@openssh.com",
)

validate_shell = RegexValidator(
    r"\A(/[A-Za-z0-9_.+-]+)+\Z", "Enter an absolute path, such as /bin/bash."
)
validate_host_name = RegexValidator(
    r"\A[A-Za-z0-9_][A-Za-z0-9_.-]*\Z",
    "Enter the name that the hostname command prints on the host, such as web1.",
)


def validate_unix_name(name: str) -> None:
    if flaw := unix_names.flaw(name):
        raise ValidationError(flaw)


def validate_public_key(line: str) -> None:
    key_blob(line)


def fingerprint(line: str) -> str:
    """The fingerprint that `ssh-keygen -l` prints."""
    digest = hashlib.sha256(key_blob(line)).digest()
    return "SHA256:" + base64.b64encode(digest).decode().rstrip("=")


def key_blob(line: str) -> bytes:
    if "PRIVATE KEY" in line or line.startswith("PuTTY-User-Key-File"):
        raise ValidationError("This is a private key. Keep it secret, and paste the .pub file.")
    if "BEGIN SSH2 PUBLIC KEY" in line:
        raise ValidationError("Convert this key to OpenSSH's format with: ssh-keygen -i -f FILE")
    if not line.strip().replace("\t", " ").isprintable():
        raise ValidationError("Paste one key, on one line.")
    words = line.split()
    if len(words) < 2 or words[0] not in KEY_TYPES:
        raise ValidationError(
            "A public key starts with its type (%(types)s), with no options before it.",
            params={"types": ", ".join(KEY_TYPES)},
        )
    damaged = ValidationError("The key is cut short or damaged. Copy the whole .pub file again.")
    try:
        blob = base64.b64decode(words[1], validate=True)
    except (binascii.Error, ValueError):
        raise damaged from None
    fields = split_fields(blob)
    if len(fields) < 2 or fields[0] != words[0].encode():
        raise damaged
    return blob


def split_fields(blob: bytes) -> list[bytes]:
    """Splits ssh's length-prefixed strings; nothing if the last one is incomplete."""
    fields = []
    while blob:
        end = 4 + int.from_bytes(blob[:4], "big")
        if end > len(blob):
            return []
        fields.append(blob[4:end])
        blob = blob[end:]
    return fields
