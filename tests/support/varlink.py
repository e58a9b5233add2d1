"""A small Varlink client."""

import json
import os
import socket
from pathlib import Path
from typing import Any, Self

from .process import TIMEOUT

Json = dict[str, Any]


class VarlinkError(Exception):
    def __init__(self, error: str, parameters: Json) -> None:
        super().__init__(f"{error} {parameters}")
        self.error = error
        self.parameters = parameters


class Varlink:
    """One connection. With `uid`, which needs root, the server sees that user as its peer."""

    def __init__(self, path: Path, uid: int | None = None, gid: int | None = None) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        if uid is None:
            self.socket.connect(str(path))
        else:
            self._connect_as(path, uid, uid if gid is None else gid)
        self.socket.settimeout(TIMEOUT)
        self._pending = bytearray()

    def _connect_as(self, path: Path, uid: int, gid: int) -> None:
        # The kernel records who called connect(), so a child does that on the shared socket.
        if (child := os.fork()) == 0:
            try:
                os.setgroups([])
                os.setgid(gid)
                os.setuid(uid)
                self.socket.connect(str(path))
                os._exit(0)
            finally:
                os._exit(1)
        if os.waitpid(child, 0)[1] != 0:
            raise ConnectionError(f"user {uid} cannot connect to {path}")

    def send(self, method: str, parameters: Json | None = None, **flags: bool) -> None:
        """Sends a call without waiting; pass `more=True` for a stream."""
        message = {"method": method, "parameters": parameters or {}, **flags}
        self.socket.sendall(json.dumps(message).encode() + b"\0")

    def receive(self) -> Json:
        """The parameters of the next reply. An error reply raises VarlinkError."""
        while (end := self._pending.find(0)) < 0:
            if not (data := self.socket.recv(1 << 20)):
                raise ConnectionError("the daemon closed the connection")
            self._pending += data
        reply = json.loads(self._pending[:end])
        del self._pending[: end + 1]
        parameters: Json = reply.get("parameters") or {}
        if "error" in reply:
            raise VarlinkError(reply["error"], parameters)
        return parameters

    def call(self, method: str, /, **parameters: Any) -> Json:
        self.send(method, parameters)
        return self.receive()

    def close(self) -> None:
        self.socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
