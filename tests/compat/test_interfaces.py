"""Each release's calls, commands, flags and config keys are still there."""

import re

import pytest

from cli.commands import commands

from .questions import interfaces


def declarations(text):
    """Maps "method Foo", "method Foo reply", "type Bar" and so on to their fields and types."""
    found = {}
    text = re.sub(r"#.*", "", text)
    for kind, name, first, reply in re.findall(
        r"(type|method|error) (\w+) ?\((.*?)\)(?: -> \((.*?)\))?", text, re.S
    ):
        for suffix, fields in [("", first), *[(" reply", reply)] * (kind == "method")]:
            pairs = [field.partition(":") for field in fields.split(",") if field.strip()]
            found[f"{kind} {name}{suffix}"] = {key.strip(): of.strip() for key, _, of in pairs}
    return found


def is_sent(name, every):
    """Whether callers send this declaration, as a method's parameters or inside them."""
    kind, word, *reply = name.split()
    if kind != "type":
        return kind == "method" and not reply
    holders = [
        other
        for other, fields in every.items()
        if word in re.findall(r"\w+", str(list(fields.values())))
    ]
    return any(is_sent(other, every) for other in holders if other != name)


def breaks(old_text, new_text):
    old, new = declarations(old_text), declarations(new_text)
    for name, fields in old.items():
        now = new.get(name)
        if now is None:
            yield f"{name} is gone"
            continue
        yield from (f"{name} has changed {key}" for key in fields if now.get(key) != fields[key])
        added = {key: of for key, of in now.items() if key not in fields}
        if is_sent(name, old):
            yield from (f"{name} requires {key}" for key, of in added.items() if of[:1] not in "?")


@pytest.mark.parametrize(
    "new, broken",
    [
        ("type T (a: int, b: ?int) method M(t: T, more: ?bool) -> (x: int, y: int)", False),
        ("type T (a: int, b: int) method M(t: T) -> (x: int)", True),
        ("type T (a: int) method M(t: T, more: bool) -> (x: int)", True),
        ("type T (a: int) method M(t: T) -> (x: ?int)", True),
        ("type T (a: int) method Other(t: T) -> (x: int)", True),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(new, broken):
    assert bool(list(breaks("type T (a: int) method M(t: T) -> (x: int)", new))) == broken


def test_every_call_still_takes_and_gives_what_it_did(daemon, release):
    today = interfaces(daemon)
    recorded = sorted(release.path("interfaces").iterdir())
    assert len(recorded) >= 4
    for path in recorded:
        name = path.name.removesuffix(".varlink.gz")
        assert list(breaks(release.text(f"interfaces/{path.name}"), today[name])) == []


def test_every_command_still_has_its_options(release):
    for command, options in release.lines("commands.jsonl"):
        assert set(options) <= commands()[command], command


def test_every_key_of_the_example_config_is_still_taken(daemon, release, tmp_path):
    example = re.sub(r"^#(\w+ = )", r"\1", release.text("example.toml.gz"), flags=re.M)
    (tmp_path / "password").write_text("secret\n")
    (tmp_path / "password").chmod(0o600)
    example = example.replace("/etc/djauth/upstream-password", str(tmp_path / "password"))
    assert example.count(" = ") > 40
    (tmp_path / "djauth.toml").write_text(example)
    daemon.ctl("config", "check", tmp_path / "djauth.toml")
