"""What staff cannot do to loosen the limits on themselves, or on those who hold more."""

import pytest

from support import Daemon

from .calls import add_user, call_as, fails, stored
from .staff_site import AUTH_PERMS


@pytest.fixture(scope="module")
def daemon():
    with Daemon() as started:
        for name in ("web", "mixed"):
            started.call("Admin.CreateGroup", name=name)
        fields = {"is_staff": True, "must_change_password": True, "groups": ["web", "mixed"]}
        started.sam = add_user(started, "sam", perms=[*AUTH_PERMS, "djauth.login"], **fields)["uid"]
        add_user(started, "peer", groups=["web"], must_change_password=True)
        add_user(started, "sudoer", groups=["mixed"], perms=["djauth.sudo"])
        yield started


@pytest.mark.parametrize(
    ("method", "parameters"),
    [
        ("UpdateUser", {"username": "sam", "must_change_password": False}),
        ("ChangeUserGroups", {"username": "sam", "action": "remove", "groups": ["web"]}),
        ("ChangeUserGroups", {"username": "sam", "action": "clear"}),
        ("ChangeGroupMembers", {"name": "web", "action": "set", "usernames": ["peer"]}),
        ("DeleteGroup", {"name": "web"}),
        ("ChangeGrants", {"group": "mixed", "action": "add", "perms": ["djauth.login"]}),
    ],
    ids=str,
)
def test_it_is_refused(daemon, method, parameters):
    before = stored(daemon)
    with fails("PermissionDenied"):
        call_as(daemon, daemon.sam, f"Admin.{method}", **parameters)
    assert stored(daemon) == before


def test_the_same_work_for_a_peer_is_allowed(daemon):
    for method, parameters in [
        ("UpdateUser", {"username": "sam", "first_name": "Sam", "must_change_password": True}),
        ("UpdateUser", {"username": "peer", "must_change_password": False}),
        ("ChangeGrants", {"group": "web", "action": "add", "perms": ["djauth.login"]}),
        ("ChangeUserGroups", {"username": "peer", "action": "clear"}),
    ]:
        call_as(daemon, daemon.sam, f"Admin.{method}", **parameters)
    peer = daemon.call("Admin.ShowUser", username="peer")
    assert (peer["groups"], peer["user"]["must_change_password"]) == ([], False)
