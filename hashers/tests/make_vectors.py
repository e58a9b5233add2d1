"""Print vectors.json: hashes and verdicts from real Django, libcrypt and ssh-keygen.

Needs Django 5.2, argon2-cffi and bcrypt. Django 5.1 dropped the SHA-1 and unsalted hashers, so
those rows come from hashlib.
"""

import ctypes
import hashlib
import json
import random
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import argon2
import bcrypt
import django
from django.conf import settings

SECRET_KEY = "not a secret \N{SNOWMAN}"
PASSWORDS = ["correct horse", "", "pä$$ wörd\n\N{KEY}", "0123456789" * 7 + "ab"]
SALT = "seasaltseasaltseasalt1"


def cheap_django_hashes(password: str) -> Iterator[tuple[str, str]]:
    from django.contrib.auth import hashers

    raw = password.encode()
    yield "pbkdf2_sha256", hashers.PBKDF2PasswordHasher().encode(password, "sält", 1)
    yield "pbkdf2_sha256", hashers.PBKDF2PasswordHasher().encode(password, SALT, 1000)
    yield "pbkdf2_sha1", hashers.PBKDF2SHA1PasswordHasher().encode(password, SALT, 1000)
    yield "scrypt", hashers.ScryptPasswordHasher().encode(password, SALT, 64, 3, 2)
    yield "md5", hashers.MD5PasswordHasher().encode(password, SALT)
    yield "bcrypt_sha256", hashers.BCryptSHA256PasswordHasher().encode(password, bcrypt.gensalt(4))
    for prefix in (b"2a", b"2b"):
        yield "bcrypt", hashers.BCryptPasswordHasher().encode(password, bcrypt.gensalt(4, prefix))
    for variety, version in ((argon2.Type.ID, 19), (argon2.Type.I, 19), (argon2.Type.I, 16)):
        data = argon2.low_level.hash_secret(raw, b"somesalt", 2, 515, 2, 16, variety, version)
        encoded = "argon2" + data.decode().replace("$v=16", "")
        assert hashers.Argon2PasswordHasher().verify(password, encoded)
        yield "argon2", encoded
    yield "sha1", "sha1$salt$" + hashlib.sha1(b"salt" + raw).hexdigest()
    yield "unsalted_sha1", "sha1$$" + hashlib.sha1(raw).hexdigest()
    yield "unsalted_md5", "md5$$" + hashlib.md5(raw).hexdigest()
    yield "unsalted_md5", hashlib.md5(raw).hexdigest()


def crypt_hashes(password: str) -> Iterator[tuple[str, str]]:
    crypt = ctypes.CDLL("libcrypt.so.1").crypt
    crypt.restype = ctypes.c_char_p
    for algorithm, setting in [
        ("crypt_yescrypt", "$y$j9T$F5Jx5fExrKuPp53xLKQ..1"),
        ("crypt_yescrypt", "$y$j750./$saltsalt"),
        ("crypt_sha256", "$5$saltstring"),
        ("crypt_sha512", "$6$rounds=1000$sixteen+chars+16"),
        ("crypt_bcrypt", "$2b$04$abcdefghijklmnopqrstuu"),
        ("crypt_bcrypt", "$2y$04$abcdefghijklmnopqrstuu"),
        ("crypt_md5", "$1$saltsalt"),
    ]:
        yield algorithm, crypt(password.encode(), setting.encode()).decode()


def default_hashes() -> Iterator[list[str]]:
    from django.contrib.auth import hashers

    for hasher in (
        hashers.Argon2PasswordHasher(),
        hashers.PBKDF2PasswordHasher(),
        hashers.ScryptPasswordHasher(),
        hashers.BCryptSHA256PasswordHasher(),
    ):
        yield [hasher.algorithm, PASSWORDS[0], hasher.encode(PASSWORDS[0], hasher.salt())]


def verdicts() -> Iterator[tuple[str, list[str]]]:
    from django.contrib.auth import password_validation as rules
    from django.contrib.auth.models import User
    from django.core.exceptions import ValidationError

    user = User(username="ada_l", first_name="Zoë", last_name="Lovelace-King", email="al@math.org")
    validators = [
        rules.UserAttributeSimilarityValidator(),
        rules.MinimumLengthValidator(),
        rules.CommonPasswordValidator(),
        rules.NumericPasswordValidator(),
    ]
    rng = random.Random(1)
    near = [
        value[rng.randrange(3) :] + "".join(rng.choices("#%é7", k=rng.randrange(1, 9)))
        for value in ["ADA_L", "ZOË", "lovelace", "ecalevol-gnik", "al@math.org"] * 8
    ]
    for password in ["", " Password1 ", "12345678", "٨٣٧٤٦٥٩٢", "ééééééé", "éééééééé", *near]:
        try:
            rules.validate_password(password, user, validators)
            yield password, []
        except ValidationError as error:
            yield password, error.messages


def ssh_keys() -> Iterator[list[str]]:
    for kind in ("ed25519:256", "ecdsa:256", "ecdsa:384", "ecdsa:521", "rsa:2048", "rsa:2047"):
        algorithm, bits = kind.split(":")
        with tempfile.TemporaryDirectory() as folder:
            key = Path(folder, "key")
            options = ["-q", "-t", algorithm, "-b", bits, "-N", "", "-C", "ada at home"]
            subprocess.run(["ssh-keygen", *options, "-f", key], check=True)
            listing = subprocess.check_output(["ssh-keygen", "-l", "-f", key], text=True)
            yield [kind, key.with_suffix(".pub").read_text(), listing.split()[1]]


def main() -> None:
    settings.configure(
        SECRET_KEY=SECRET_KEY, INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"]
    )
    django.setup()
    from django.contrib.auth.models import User

    tables: dict[str, list[object]] = {
        "cheap": [
            [algorithm, password, encoded]
            for password in PASSWORDS
            for algorithm, encoded in [*cheap_django_hashes(password), *crypt_hashes(password)]
        ],
        "default": [*default_hashes()],
        "sessions": [
            [SECRET_KEY, field, User(password=field).get_session_auth_hash()]
            for field in ("", "md5$sält$00")
        ],
        "verdicts": [*verdicts()],
        "keys": [*ssh_keys()],
    }
    parts = (
        f'"{name}": [\n' + ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows) + "\n]"
        for name, rows in tables.items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")


if __name__ == "__main__":
    main()
