"""Version 1 of the snapshot, written independently of the Rust code.

Modules that were loaded before an upgrade read this format, so this file must never have to
change. It also writes what the real builder refuses, such as ID 0.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

MULTIPLIER = 0x9E3779B97F4A7C15
SEED = 0x0123456789ABCDEF
MARK_AT = 12


@dataclass
class User:
    name: str
    uid: int
    gid: int
    gids: Sequence[int] = ()
    gecos: str = ""

    @property
    def fields(self) -> list[str]:
        return [self.name, self.gecos, f"/home/{self.name}", "/bin/bash"]

    @property
    def line(self) -> str:
        return ":".join([self.name, "*", str(self.uid), str(self.gid), *self.fields[1:]])


def _mix(state: int, word: int) -> int:
    product = (state ^ word) * MULTIPLIER
    return (product >> 64) ^ (product & 0xFFFFFFFFFFFFFFFF)


def _hash(seed: int, data: bytes) -> int:
    state = _mix(seed ^ MULTIPLIER, len(data))
    words = struct.unpack_from(f"<{len(data) // 8}Q", data)
    in_lanes = len(words) // 4 * 4
    if in_lanes:
        lanes = [state ^ lane for lane in range(4)]
        for number, word in enumerate(words[:in_lanes]):
            lanes[number % 4] = _mix(lanes[number % 4], word)
        state = MULTIPLIER
        for lane in lanes:
            state = _mix(state, lane)
    for word in words[in_lanes:]:
        state = _mix(state, word)
    return _mix(state, int.from_bytes(data[-8:], "little" if words else "big"))


def _sealed(record: bytes) -> bytes:
    return struct.pack("<I", _hash(0, record) & 0xFFFFFFFF) + record


def _text(strings: Sequence[str]) -> bytes:
    return "".join(f"{string}\0" for string in strings).encode()


def _table(entries: Sequence[tuple[str | int, int]]) -> bytes:
    slots = [0] * (2 * len(entries) + 1)
    for key, offset in entries:
        if isinstance(key, str):
            mixed = _mix(_hash(SEED, key.encode()), SEED)
            tag = mixed & 0xFFFFFFFF
        else:
            mixed, tag = key * MULTIPLIER % 2**64, key
        at = (mixed >> 32) * len(slots) >> 32
        while slots[at]:
            at = (at + 1) % len(slots)
        slots[at] = offset << 32 | tag
    return struct.pack(f"<{len(slots)}Q", *slots)


def encode(users: Sequence[User], groups: dict[str, int], extension: bytes = b"") -> bytes:
    """`extension` stands for what a later release may add after the header."""
    body = bytearray(64) + extension
    bounds = [len(body)]
    by_name: list[tuple[str | int, int]] = []
    by_uid: list[tuple[str | int, int]] = []
    by_gid: list[tuple[str | int, int]] = []
    for user in users:
        by_name.append((user.name, len(body)))
        by_uid.append((user.uid, len(body)))
        if user.gid != user.uid:
            by_gid.append((user.gid, len(body)))
        lengths = [len(field.encode()) for field in user.fields]
        head = struct.pack("<3I4H", user.uid, user.gid, len(user.gids), *lengths)
        body += _sealed(head + _text(user.fields) + struct.pack(f"<{len(user.gids)}I", *user.gids))
    bounds += [len(body)] * 2
    for name, gid in groups.items():
        by_name.append((name, len(body)))
        by_gid.append((gid, len(body)))
        members = [user.name for user in users if gid in user.gids]
        head = struct.pack("<3I2H", gid, len(members), len(_text(members)), len(name.encode()), 0)
        body += _sealed(head + _text([name, *members]))
    bounds.append(len(body))
    for entries in (by_name, by_uid, by_gid):
        bounds.append(len(body))
        body += _table(entries)
        bounds.append(len(body))
    header = struct.pack("<Q12I", SEED, len(body), len(users), *bounds)
    body[:64] = header + struct.pack("<Q", _hash(0, header))
    return b"djauthss" + struct.pack("<IIQ", 1, 0, _hash(0, bytes(body))) + body
