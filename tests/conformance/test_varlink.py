"""PyPI's `varlink`, which knows nothing of djauth, reads the interfaces and calls them."""

import json
import sys

import pytest
import varlink

from support import run

from .calls import PASSWORD, add_user


@pytest.fixture
def client(daemon):
    with varlink.Client(address=f"unix:{daemon.admin_socket}") as connected:
        yield connected


@pytest.mark.parametrize(
    ("socket", "wanted"),
    [("admin_socket", {"io.djauth.Auth", "io.djauth.Admin"}), ("pam_socket", {"io.djauth.Pam"})],
)
def test_every_interface_parses_and_declares_the_types_that_it_uses(daemon, socket, wanted):
    def names_in(kind):
        if hasattr(kind, "fields") and isinstance(kind.fields, dict):
            return {name for field in kind.fields.values() for name in names_in(field)}
        if hasattr(kind, "element_type"):
            return names_in(kind.element_type)
        return {kind.name} if hasattr(kind, "name") else set()

    with varlink.Client(address=f"unix:{getattr(daemon, socket)}") as client:
        with client.open("org.varlink.service") as service:
            names = service.GetInfo()["interfaces"]
            assert wanted <= set(names)
            used_anywhere = set()
            for name in names:
                interface = varlink.Interface(service.GetInterfaceDescription(name)["description"])
                assert interface.name == name
                parts = [
                    part for member in interface.members.values() for part in vars(member).values()
                ]
                used = {name for part in parts for name in names_in(part)}
                assert used <= set(interface.members)
                used_anywhere |= used
            assert used_anywhere


def test_calls_replies_and_errors(client):
    with client.open("io.djauth.Admin") as admin, client.open("io.djauth.Auth") as auth:
        admin.CreateUser(username="ada", password=PASSWORD)
        admin.ChangeGrants(action="add", username="ada", perms=["djauth.login"])
        assert auth.Authenticate(username="ada", password=PASSWORD)["user"]["username"] == "ada"
        assert auth.HasPerm(username="ada", perm="djauth.login") == {"allowed": True}
        assert auth.HasPerm(perm="djauth.login") == {"allowed": False}
        assert auth.WithPerm(perm="djauth.login", activity="any") == {"usernames": ["ada"]}
        assert admin.GetStatus()["users"] == 1

        with pytest.raises(varlink.VarlinkError) as caught:
            admin.ShowUser(username="bob")
        assert caught.value.error() == "io.djauth.Error.NotFound"
        with pytest.raises(varlink.InvalidParameter):
            auth.HasPerm(username="ada")


def test_streams_and_one_way_calls(client):
    with client.open("io.djauth.Admin") as admin:
        admin.CreateGroup(name="ops", _oneway=True)
        assert [group["name"] for group in admin.ListGroups()["groups"]] == ["ops"]
        events = [event["signal"] for event in admin.Events(follow=False, _more=True)]
        assert events == ["admin_change", "listening"]


def test_its_command_line(daemon):
    add_user(daemon, "ada", is_superuser=True)
    cli, address = [sys.executable, "-m", "varlink.cli"], f"unix:{daemon.admin_socket}"
    assert "method HasPerm(" in run([*cli, "help", f"{address}/io.djauth.Auth"]).stdout
    question = json.dumps({"username": "ada", "perm": "any.thing"})
    answer = run([*cli, "call", f"{address}/io.djauth.Auth.HasPerm", question]).stdout
    assert json.loads(answer) == {"allowed": True}
