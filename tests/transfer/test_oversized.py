"""Small files that would take gigabytes are refused, under a cap on memory and on CPU time."""

import bz2
import gzip
import io
import json
import lzma
import sqlite3
import zipfile
from contextlib import closing

import pytest

from support import binary, run

from .checks import user, users

MB = 1_000_000
CAPS = ["prlimit", f"--data={500 * MB}", "--cpu=60"]

XML_GROUP = '<object model="auth.group"><field name="name">{}', "</field></object>"
# The start of the file, and then the text before and after each long name.
LONG_NAMES = {
    "JSON": ("[", '{"model": "auth.group", "fields": {"name": "{}', '"}},'),
    "JSON Lines": ("", '{"model": "auth.group", "fields": {"name": "{}', '"}}\n'),
    "XML": ("<django-objects>", *XML_GROUP),
    "YAML": ("", "- model: auth.group\n  fields:\n    name: n{}", "\n"),
    "YAML anchors": ("", "- model: a.b\n  fields:\n    name: &n{}", " x\n"),
    "keys": ("", '{"model": "auth.group", "fields": {"name": "a"}, "pk": "{}', '"}\n'),
    "content types": ("", '{"model": "contenttypes.contenttype", "fields": {"model": "{}', '"}}\n'),
    "references": ("", '{"model": "auth.user", "fields": {"groups": [["{}', '"]]}}\n'),
    "custom users": (
        "",
        '{"model": "a.user", "fields": {"password": "", "last_login": null, "username": "{}',
        '"}}\n',
    ),
    "passwd": ("root:x:0:0:::\n", "ada:x:1000:1000:{}", ":/:/bin/sh\n"),
    "shadow": ("root:x:0:0:::\n", "a{}", ":*:::::::\n"),
}
# The start of one object of 15 MB, what it repeats, and its end.
MANY_VALUES = {
    "JSON objects": ('[{"model": "a.b", "fields": {"c": [', '{"":0},', "0]}}]"),
    "JSON lists": ('[{"model": "a.b", "fields": {"c": [', "[0],", "0]}}]"),
    "JSON numbers": ('{"model": "a.b", "fields": {"c": [', "0,", "0]}}"),
    "XML": ("<django-objects><object>", "<a/>", "</object></django-objects>"),
    "nested XML": ("<django-objects><object>", "<a><a/></a>", "</object></django-objects>"),
    "YAML": ("- model: a.b\n  fields:\n    c:\n", "    - a:\n", ""),
    "YAML in brackets": ("- model: a.b\n  fields:\n    c: [", "a:,", "]"),
    "group": ("root:x:0:0:::\nops:x:1000:", "a,", "a\n"),
}


def zipped(data):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("dump.json", data)
    return archive.getvalue()


COMPRESSIONS = {
    "plain": bytes,
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE, preset=0),
    "zip": zipped,
}


def capped_import(daemon, file):
    words = [binary("djauthctl"), "--socket", daemon.admin_socket, "import", file]
    return run([*CAPS, *words], check=False, timeout=600)


def assert_past_a_limit(daemon, file):
    result = capped_import(daemon, file)
    assert result.returncode == 2 and "limit" in result.stderr, result.stderr[:500]
    assert len(result.stderr) < 1000 and not users(daemon)


def one_object(name):
    start, item, end = MANY_VALUES[name]
    return (start + item * (15 * MB // len(item)) + end).encode()


@pytest.mark.parametrize("name", LONG_NAMES)
def test_many_long_names(daemon, write, name):
    """At this level gzip stays below the limit on compression, which would hide the others."""
    start, before, after = LONG_NAMES[name]
    filler = gzip.compress(b"x" * 15 * MB + after.encode(), 1)
    records = (gzip.compress(before.replace("{}", str(n)).encode()) + filler for n in range(100))
    assert_past_a_limit(daemon, write(gzip.compress(start.encode()) + b"".join(records)))


@pytest.mark.parametrize("name", MANY_VALUES)
def test_one_object_with_millions_of_values(daemon, write, name):
    assert_past_a_limit(daemon, write(gzip.compress(one_object(name), 1)))


@pytest.mark.parametrize("name", COMPRESSIONS)
def test_every_compression(daemon, write, name):
    assert_past_a_limit(daemon, write(COMPRESSIONS[name](one_object("JSON objects"))))


@pytest.mark.parametrize("start", [b"", b"SQLite format 3\0"], ids=["JSON", "SQLite"])
def test_gigabytes_of_harmless_data(daemon, write, start):
    objects = b'{"model": "a.b", "fields": {"c": "%s"}}\n' % (b"x" * MB) * 8
    assert_past_a_limit(daemon, write(lzma.compress(start) + lzma.compress(objects) * 900))


@pytest.mark.parametrize("filling", [b"a\n", b'",,,,,,"\n'])
def test_one_row_of_a_list_with_millions_of_parts(daemon, write, filling):
    row = b'ada,"' + filling * ((60 << 20) // len(filling)) + b'"\n'
    assert_past_a_limit(daemon, write(gzip.compress(b"username,key\n" + row, 1)))


def test_a_database_with_long_names(daemon, site, write):
    file = write(site.sqlite.read_bytes())
    with closing(sqlite3.connect(file)) as db:
        db.executescript("""
            ALTER TABLE auth_group ADD COLUMN number;
            ALTER TABLE auth_group RENAME COLUMN name TO old_name;
            ALTER TABLE auth_group ADD COLUMN name AS (hex(zeroblob(number)) || id);
            WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 100)
                INSERT INTO auth_group (old_name, number) SELECT 'long' || i, 7000000 FROM n;
        """)
    assert_past_a_limit(daemon, file)


def test_a_large_ordinary_object_is_read(daemon, write):
    outline = [[round(n / 7, 6), round(n / 11, 6)] for n in range(300_000)]
    objects = [{"model": "maps.coast", "fields": {"outline": outline}}, user("ada")]
    assert capped_import(daemon, write(json.dumps(objects))).returncode == 0
    assert users(daemon).keys() == {"ada"}
