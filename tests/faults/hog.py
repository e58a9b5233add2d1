"""A local user who misbehaves towards a test's daemon: hog.py UID RUNTIME_DIRECTORY NAME

It prints a line after each round, and goes on until its standard input ends.
"""

import json
import os
import random
import select
import socket
import sys
from collections import deque
from contextlib import suppress

HELD = 500


def call(method: str, **parameters: object) -> bytes:
    return json.dumps({"method": method, "parameters": parameters}).encode() + b"\0"


def main() -> None:
    uid, directory = int(sys.argv[1]), sys.argv[2]
    rng, origin = random.Random(uid), {"service": "login"}
    habits = [
        b"",
        # Never finished, just under the limit and far over it.
        b" " * 65_000,
        b" " * 200_000,
        b"[" * 60_000 + b"\0",
        rng.randbytes(1000),
        # Its replies are never read.
        call("org.varlink.service.GetInterfaceDescription", interface="io.djauth.Admin") * 300,
        call("io.djauth.Pam.Authenticate", user=sys.argv[3], password="guess", origin=origin) * 50,
    ]
    os.setuid(uid)
    held: deque[socket.socket] = deque()
    while not select.select([sys.stdin], [], [], 0.02)[0]:
        for _ in range(50):
            held.append(connection := socket.socket(socket.AF_UNIX))
            connection.setblocking(False)
            with suppress(OSError):
                connection.connect(f"{directory}/{rng.choice(['pam', 'admin'])}.sock")
                connection.send(rng.choice(habits))
        while len(held) > HELD:
            held.popleft().close()
        print(flush=True)


if __name__ == "__main__":
    main()
