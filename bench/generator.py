"""Many hosts in one process. Each speaks the protocol as the daemon does, and stores nothing.

It reads a line of JSON with its port, authority and credentials, and says "ready". Then for each
line with a user's key it says "watching", and later when each host heard of their going.
"""

import asyncio
import json
import random
import ssl
import sys
import time
from typing import Any

STATE_KEY = b', "state": '


class Host:
    def __init__(self, credential: str, fleet: "Fleet") -> None:
        self.credential, self.fleet = credential, fleet
        self.known: dict[str, Any] = {}
        self.report_at = 0.0

    async def call(self, name: str, body: dict[str, Any] | None = None) -> bytes:
        content = b"" if body is None else json.dumps(body).encode()
        lines = [
            f"{'GET' if body is None else 'POST'} /djauth/api/v1/{name} HTTP/1.1",
            "Host: localhost",
        ]
        if body is not None:
            lines += [f"X-Djauth-Token: {self.credential}", f"Content-Length: {len(content)}"]
        self.writer.write("\r\n".join([*lines, "", ""]).encode() + content)
        head = (await self.reader.readuntil(b"\r\n\r\n")).lower()
        if not head.startswith(b"http/1.1 200"):
            raise RuntimeError(f"{name}: {head!r}")
        return await self.reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))

    async def sync(self, version: int, poll: float) -> None:
        reply = await self.call(
            "state", {"have": self.known.get("digest"), "takes_removals": True, "version": version}
        )
        envelope, has_state, state = reply.partition(STATE_KEY)
        self.known = json.loads(envelope + b"}" if has_state else envelope)
        if has_state or "removed_users" in self.known:
            self.report_at = min(self.report_at, time.monotonic() + poll * random.uniform(4, 6))
            self.fleet.note(self, state)

    async def report(self) -> None:
        body = {"applied": self.known["digest"], "clock": time.time_ns() // 1000, "warnings": []}
        seconds = json.loads(await self.call("report", body))["report_seconds"]
        is_first = self.report_at == 0
        # A fleet that has run for a while reports evenly.
        self.report_at = time.monotonic() + seconds * random.uniform(0 if is_first else 0.8, 1)

    async def start(self, port: int, context: ssl.SSLContext) -> None:
        self.reader, self.writer = await asyncio.open_connection(
            "127.0.0.1", port, ssl=context, server_hostname="localhost", limit=1 << 20
        )
        await self.sync(0, 0)
        await self.report()

    async def follow(self) -> None:
        head_ms = 1
        await asyncio.sleep(random.uniform(0, 2))
        while True:
            started, now_ms = time.monotonic(), time.time_ns() // 10**6
            head = json.loads(await self.call(f"head?at={now_ms - now_ms % head_ms}"))
            head_ms, poll = head["head_ms"], head["poll_ms"] / 1000
            if head["marks"][self.known["bucket"]] != self.known["mark"]:
                await self.sync(head["version"], poll)
            if time.monotonic() > self.report_at:
                await self.report()
            interval = poll * random.uniform(0.8, 1)
            await asyncio.sleep(max(started + interval - time.monotonic(), interval / 2))


class Fleet:
    def __init__(self, credentials: list[str]) -> None:
        self.hosts = [Host(credential, self) for credential in credentials]
        self.watched = ""
        self.arrivals: dict[Host, float] = {}

    def note(self, host: Host, state: bytes) -> None:
        named = f'"key":{self.watched},'.encode()
        has_lost = named not in state if state else self.watched in host.known["removed_users"]
        if self.watched and has_lost and host not in self.arrivals:
            self.arrivals[host] = time.time()
            if len(self.arrivals) == len(self.hosts):
                print(json.dumps(list(self.arrivals.values())), flush=True)

    async def take_orders(self) -> None:
        while key := (await asyncio.to_thread(sys.stdin.readline)).strip():
            self.watched, self.arrivals = key, {}
            print("watching", flush=True)


async def main() -> None:
    given = json.loads(sys.stdin.readline())
    fleet, context = Fleet(given["credentials"]), ssl.create_default_context(cafile=given["ca"])
    for host in fleet.hosts:
        await host.start(given["port"], context)
    tasks = [asyncio.create_task(host.follow()) for host in fleet.hosts]
    print("ready", flush=True)
    orders = asyncio.create_task(fleet.take_orders())
    for task in (await asyncio.wait([orders, *tasks], return_when=asyncio.FIRST_COMPLETED))[0]:
        if error := task.exception():
            print(json.dumps(repr(error)), flush=True)


if __name__ == "__main__":
    asyncio.run(main())
