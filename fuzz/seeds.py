"""Write well-formed inputs for a fuzz target to start from: seeds.py TARGET DIRECTORY"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

REPO = Path(__file__).resolve().parent.parent


def wire() -> Iterator[bytes]:
    origin = {"service": "sshd", "rhost": "192.0.2.7", "session": 7}
    for parameters in [
        {"username": "ada", "password": "p\N{KEY}\n"},
        {"perms": ["a.b"], "obj": None},
        {"perm": "a.b", "activity": "any", "include_superusers": False},
        {"id": -1, "all": True},
        {"action": "set", "group": "g", "perms": []},
        {"username": "ada", "uid": 5, "groups": ["g"], "is_staff": True},
        {"user": "ada", "password": "", "origin": origin},
        {"user": "ada", "origin": origin, "gids": [1, 2]},
        {"outcome": "allowed", "messages": ["hello"]},
    ]:
        call = {"method": "io.djauth.Auth.Authenticate", "parameters": parameters, "more": True}
        yield json.dumps(call).encode() + b"\0"
    yield b'{"error":"a.B","parameters":{"message":"no"}}\0{"continues":true}\0'


def hashes() -> Iterator[bytes]:
    vectors = json.loads((REPO / "hashers/tests/vectors.json").read_text())
    yield from (row[2].encode() for row in vectors["cheap"] + vectors["default"])
    yield from (row[1].encode() for row in vectors["keys"])
    yield b"$y$j/.$salt$" + b"a" * 43


def main() -> None:
    target, directory = sys.argv[1], Path(sys.argv[2])
    directory.mkdir(parents=True, exist_ok=True)
    # The snapshot target builds its own files from any input.
    seeds = {"wire": wire, "hashes": hashes, "snapshot": list}[target]
    for number, seed in enumerate(seeds()):
        (directory / f"seed-{number}").write_bytes(seed)


if __name__ == "__main__":
    main()
