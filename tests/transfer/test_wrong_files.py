"""A file of another kind gets a message that says what it is and what to do."""

import gzip
import io
import tarfile
import zipfile

from .checks import refused, users

PG_DUMP = (
    "--\n-- PostgreSQL database dump\n--\n"
    'COPY public.crew_form (id, layout) FROM stdin;\n1\t{"fields": ["title"]}\n\\.\n'
)


def zip_of(*names):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name in names:
            file.writestr(name, "<a/>")
    return archive.getvalue()


def tar_of(name):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz") as file:
        file.addfile(tarfile.TarInfo(name))
    return archive.getvalue()


FILES = [
    (PG_DUMP, "pg_dump", "postgres://"),
    (PG_DUMP.encode("utf-16"), "pg_dump", "postgres://"),
    (gzip.compress(PG_DUMP.encode()), "pg_dump", "postgres://"),
    (PG_DUMP.partition("dump\n")[2], "pg_dump", "postgres://"),
    (b"PGDMP\x01\x0e\x00\x04\x08", "pg_dump", "postgres://"),
    ("/*M!999999\\- enable the sandbox mode */\n-- MariaDB dump 10.19\n", "MySQL", "mysql://"),
    ("PRAGMA foreign_keys=OFF;\nBEGIN TRANSACTION;\n", "SQL dump", "dumpdata"),
    ("ada;ada@example.org\nbob;bob@example.org\n", "CSV", "headings"),
    (zip_of("[Content_Types].xml", "xl/workbook.xml"), "spreadsheet", "as CSV"),
    (zip_of("docProps/app.xml", "xl/workbook.xml"), "spreadsheet", "as CSV"),
    (zip_of("mimetype", "content.xml"), "spreadsheet", "as CSV"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "spreadsheet", "as CSV"),
    (zip_of("[Content_Types].xml", "word/document.xml"), "word processor", "plain text"),
    (tar_of("etc/passwd"), "tar", "unpack"),
    (gzip.compress(gzip.compress(b"[]")), "compressed twice", "unpack"),
    (b"\x8c\x0d\x04\x09\x03\x02", "encrypted", "decrypt"),
    ("<!DOCTYPE html>\n<html>Sign in</html>", "web page", "fetch it again"),
    ("Traceback (most recent call last):\n  File x\n", "error output", "dumpdata again"),
    ("dn: uid=ada,dc=example\nuid: ada\n", "LDIF", "getent"),
    ('[{"username": "ada"}]', "JSON whose objects lack", "dumpdata"),
    ('<?xml version="1.0"?><users/>', 'starts with "users"', "dumpdata"),
    ("ssh-ed25519 AAAA ada\n", "ssh public key", "key add"),
]


def test_import_names_the_kind_and_the_way_on(daemon, write):
    for content, kind, advice in FILES:
        message = refused(daemon, write(content))
        assert kind in message and advice in message, (content, message)


def test_a_backup_and_a_dump_are_told_apart(daemon, write, tmp_path):
    daemon.ctl("backup", tmp_path / "backup")
    assert "djauthctl restore" in refused(daemon, tmp_path / "backup")
    for file, kind in [
        (write(gzip.compress((tmp_path / "backup").read_bytes()), "gz"), "compressed"),
        (write(PG_DUMP, "sql"), "pg_dump"),
        ("/dev/zero", "not from djauthctl backup"),
    ]:
        assert kind in daemon.ctl("restore", file, check=False).stderr


def test_key_add_names_a_document(daemon, write):
    document = write(zip_of("[Content_Types].xml", "word/document.xml"))
    assert "word processor" in daemon.ctl("key", "add", "ada", document, check=False).stderr


def test_a_piped_password_may_come_from_a_windows_file(daemon):
    daemon.ctl("user", "add", "ada")
    for encoding in ("utf-8-sig", "utf-16"):
        password = f"hörse in {encoding}"
        saved = f"{password}\r\n".encode(encoding).decode(errors="surrogateescape")
        daemon.ctl("user", "passwd", "ada", "--password-stdin", input=saved)
        assert daemon.call("Admin.CheckPassword", username="ada", password=password)["correct"]


def test_a_user_may_leave_fields_out_as_for_loaddata(make_daemon, write):
    def person(pk, fields):
        return f"- model: crew.user\n  pk: {pk}\n  fields: {{{fields}}}\n"

    wren = person(1, 'username: wren, password: "!"')
    osric = person(2, 'username: osric, password: "!", is_superuser: true, user_permissions: []')
    for text, names in [
        (wren.rstrip(), {"wren"}),
        (wren + osric, {"wren", "osric"}),
        (osric + wren, {"wren", "osric"}),
        (person(1, "username: wren") + osric, {"wren", "osric"}),
    ]:
        daemon = make_daemon()
        daemon.ctl("import", write(text))
        assert users(daemon).keys() == names
        assert not users(daemon)["wren"]["is_superuser"]
