"""Fixtures written by hand, and comparisons of a daemon with a site."""

import hashlib
import json

NATURAL = ["--natural-foreign", "--natural-primary"]
DUMPS = {
    "whole.json": [],
    "whole.xml": ["--format=xml"],
    "whole.yaml": ["--format=yaml"],
    "whole.jsonl": ["--format=jsonl"],
    "natural.json": ["auth", *NATURAL, "--indent=2"],
    "natural.xml": ["auth", *NATURAL, "--format=xml", "--indent=2"],
    "natural.yaml": ["auth", *NATURAL, "--format=yaml"],
    "natural.jsonl": ["auth", *NATURAL, "--format=jsonl"],
    "foreign.json": ["auth", "--natural-foreign"],
    "whole.json.gz": [],
    "whole.json.bz2": [],
    "whole.json.xz": [],
    "whole.json.lzma": [],
    "ids-only.json": ["auth.user", "auth.group"],
    "auth-with-ids.json": ["auth"],
}
LOGIN, SUDO = ["login", "djauth", "host"], ["sudo", "djauth", "host"]
# A site with a custom user model lacks these, but djauth always has them.
BUILT_IN = [f"auth.{verb}_user" for verb in ("add", "change", "delete", "view")]


def md5(password):
    return "md5$salt$" + hashlib.md5(f"salt{password}".encode()).hexdigest()


def user(name, pk=None, groups=(), perms=(), **fields):
    fields = {"password": md5("old secret"), "date_joined": "2020-01-02T03:04:05Z"} | fields
    links = {"groups": [[group] for group in groups], "user_permissions": list(perms)}
    return {"model": "auth.user", "pk": pk, "fields": {"username": name} | fields | links}


def group(name, *perms):
    return {"model": "auth.group", "fields": {"name": name, "permissions": list(perms)}}


def load(daemon, objects, *options):
    return daemon.json("import", "-", *options, input=json.dumps(objects))


def found(report, kind):
    """From each name to its detail."""
    return {it["name"]: it["detail"] for it in report["findings"] if it["kind"] == kind}


def show(daemon, name):
    return daemon.call("Admin.ShowUser", username=name)


def users(daemon):
    return {it["username"]: it for it in daemon.call("Admin.ListUsers")["users"]}


def hashes(daemon):
    objects = json.loads(daemon.ctl("export").stdout)
    exported = [it["fields"] for it in objects if it["model"] == "auth.user"]
    return {fields["username"]: fields["password"] for fields in exported}


def logs_in(daemon, name, password):
    return daemon.call("Auth.Authenticate", username=name, password=password)["authenticated"]


def may(daemon, name, perm):
    return daemon.call("Auth.HasPerm", username=name, perm=perm)["allowed"]


def refused(daemon, *words, status=2, input=""):
    """Returns the message of an import that fails, and checks that it changed nothing."""
    before = daemon.ctl("export").stdout
    result = daemon.ctl("import", *words, input=input, check=False)
    assert result.returncode == status, result.stdout + result.stderr
    assert daemon.ctl("export").stdout == before
    return result.stderr


def assert_is_site(daemon, facts):
    assert hashes(daemon) == {name: it["hash"] for name, it in facts["users"].items()}
    with daemon.connect() as connection:
        for name, wanted in facts["users"].items():
            details = connection.call("io.djauth.Admin.ShowUser", username=name)
            assert details["groups"] == wanted["groups"], name
            assert wanted["fields"].items() <= details["user"].items(), name
        assert len(facts["answers"]) > 300
        for method, parameters, wanted in facts["answers"]:
            if "permissions" in wanted and has_everything(facts["users"][parameters["username"]]):
                wanted = {"permissions": sorted({*wanted["permissions"], *BUILT_IN})}
            assert connection.call(f"io.djauth.Auth.{method}", **parameters) == wanted, parameters


def has_everything(user):
    return user["fields"]["is_superuser"] and user["fields"]["is_active"]


def assert_passwords_work(daemon, facts):
    for name, it in facts["users"].items():
        wanted = it["password_works"] and it["fields"]["is_active"]
        assert logs_in(daemon, name, facts["passwords"][name]) == wanted, name
