"""Time password checks here and in Django, turn about, on the same hashes.

cargo build --release -p djauth-hashers --example check
python hashers/examples/compare_with_django.py target/release/examples/check
"""

import statistics
import subprocess
import sys
import time

from django.conf import settings
from django.contrib.auth import hashers

PASSWORD = "correct horse"
ROUNDS = 15


def main() -> None:
    settings.configure()
    pipe = subprocess.PIPE
    with subprocess.Popen(sys.argv[1:], stdin=pipe, stdout=pipe, text=True) as check:
        assert check.stdin and check.stdout
        for algorithm in ("argon2", "pbkdf2_sha256", "scrypt", "bcrypt_sha256"):
            hasher = hashers.get_hasher(algorithm)
            encoded = hasher.encode(PASSWORD, hasher.salt())
            ours, theirs = [], []
            for _ in range(ROUNDS):
                print(encoded, PASSWORD, file=check.stdin, flush=True)
                answer, milliseconds = check.stdout.readline().split()
                ours.append(float(milliseconds))
                start = time.perf_counter()
                assert hasher.verify(PASSWORD, encoded) and answer == "true"
                theirs.append((time.perf_counter() - start) * 1000)
            here, there = statistics.median(ours), statistics.median(theirs)
            print(f"{algorithm:14} {here:6.1f} ms, Django {there:6.1f} ms: {there / here:.2f}x")


if __name__ == "__main__":
    main()
