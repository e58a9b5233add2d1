"""An import does not lift the config's restrictions from those whom the site has renamed."""

import pytest

from .checks import LOGIN, found, group, load, may, user

CONFIG = 'auth.backends = ["deny", "model"]\ndeny = { users = ["eve"], groups = ["Temps"] }'


@pytest.mark.parametrize("options", [[], ["--overwrite"]], ids=str)
def test_the_members_of_a_renamed_group_stay_restricted(make_daemon, options):
    daemon = make_daemon(CONFIG)
    load(daemon, [group("Temps", LOGIN), user("tim", 1, ["Temps"]), user("tom", 2, ["Temps"])])
    temps = [group("Temps", LOGIN), user("tim", 1, ["Temps"]), user("tom", 2, [], [LOGIN])]
    load(daemon, temps, *options)
    assert may(daemon, "tom", "djauth.login")
    report = load(daemon, [group("Guests", LOGIN), user("tim", 1, ["Guests"])], *options)
    assert not may(daemon, "tim", "djauth.login")
    assert 'stays in the group "Temps"' in found(report, "not_kept")["tim"]


def test_a_renamed_user_stays_denied(make_daemon):
    daemon = make_daemon(CONFIG)
    load(daemon, [user("eve", 1, [], [LOGIN])])
    load(daemon, [user("angel", 1, [], [LOGIN]), user("ada", 2, [], [LOGIN])], "--overwrite")
    assert not may(daemon, "angel", "djauth.login") and may(daemon, "ada", "djauth.login")
    assert '"angel"' in daemon.ctl("status").stdout
