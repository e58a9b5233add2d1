"""Reads djauth's signals from the file that rsyslog writes."""

import json
import re

from support import Host, wait_for

from .accounts import fresh

FIELD = r' ([a-z_]+)=("(?:[^"\\]|\\.)*")'
LINE = re.compile(rf"\S+ \S+ djauthd\[\d+\]: ([a-z_]+)((?:{FIELD})*)")


class Journal:
    def __init__(self, host: Host) -> None:
        self.host = host

    def _matching(self, name: str, fields: dict[str, str]) -> list[dict[str, str]]:
        lines = filter(None, map(LINE.fullmatch, self.host.syslog()))
        signals = (
            {key: json.loads(value) for key, value in re.findall(FIELD, line[2])}
            for line in lines
            if line[1] == name
        )
        return [signal for signal in signals if fields.items() <= signal.items()]

    def wait(self, name: str, /, **fields: str) -> dict[str, str]:
        """The fields of the first signal `name` that has `fields`."""
        try:
            return wait_for(lambda: self._matching(name, fields), timeout=30)[0]
        except TimeoutError:
            recent = "\n".join(self.host.syslog()[-30:])
            raise AssertionError(f"no signal {name} with {fields} after:\n{recent}") from None

    def all(self, name: str, /, **fields: str) -> list[dict[str, str]]:
        """Every such signal so far. Signals keep their order, so a new one proves the rest in."""
        marker = fresh("marker")
        self.host.ctl("group", "add", marker)
        self.host.wait_for_syslog("admin_change", f'"{marker}"')
        return self._matching(name, fields)
