"""A second import follows the source's changes, and undoes nothing that was done on the host."""

import pytest

from .checks import LOGIN, SUDO, found, group, load, logs_in, may, md5, refused, show, user, users

SITE = [group("ops", LOGIN), group("dev"), user("ada", 1, ["ops"], [SUDO]), user("bob", 2, ["dev"])]


@pytest.fixture
def daemon(daemon):
    load(daemon, SITE)
    return daemon


def test_the_same_source_changes_nothing(daemon):
    before, snapshot = users(daemon), daemon.snapshot.stat().st_ino
    report = load(daemon, SITE)
    assert (report["findings"], report["unchanged_users"]) == ([], 2)
    assert (users(daemon), daemon.snapshot.stat().st_ino) == (before, snapshot)


def test_changes_on_the_site_arrive(daemon):
    uid = users(daemon)["ada"]["uid"]
    assert logs_in(daemon, "ada", "old secret")
    ada = user("ada", 1, ["dev"], password=md5("new secret"), email="ada@example.org")
    later = [group("ops"), group("dev", LOGIN), ada, user("bob", 2, ["dev"], is_active=False)]
    report = load(daemon, later)
    assert found(report, "user_changed") == {
        "ada": "password, email, groups, user_permissions",
        "bob": "is_active",
    }
    assert found(report, "group_changed").keys() == {"dev", "ops"}
    assert not found(report, "gains_login")
    assert logs_in(daemon, "ada", "new secret") and not logs_in(daemon, "bob", "old secret")
    assert not may(daemon, "ada", "djauth.sudo")
    assert (show(daemon, "ada")["groups"], users(daemon)["ada"]["uid"]) == (["dev"], uid)


def test_changes_on_the_host_stand_until_overwritten(daemon):
    daemon.call("Admin.SetPassword", username="ada", password="chosen on the host")
    daemon.ctl("perm", "revoke", "djauth.sudo", "--user", "ada")
    daemon.ctl("perm", "revoke", "djauth.login", "--group", "ops")
    daemon.ctl("group", "add-member", "dev", "ada")
    daemon.call("Admin.UpdateUser", username="ada", shell="/bin/zsh")
    daemon.call("Admin.UpdateUser", username="bob", is_active=False)

    load(daemon, [*SITE[:2], user("ada", 1, ["ops"], [SUDO], first_name="Ada"), SITE[3]])
    assert users(daemon)["ada"]["first_name"] == "Ada" and not users(daemon)["bob"]["is_active"]
    assert logs_in(daemon, "ada", "chosen on the host")
    assert not may(daemon, "ada", "djauth.sudo") and not may(daemon, "ada", "djauth.login")
    assert show(daemon, "ada")["groups"] == ["dev", "ops"]

    report = load(daemon, SITE, "--overwrite")
    assert found(report, "gains_sudo").keys() == found(report, "gains_login").keys() == {"ada"}
    assert logs_in(daemon, "ada", "old secret") and users(daemon)["bob"]["is_active"]
    assert show(daemon, "ada")["groups"] == ["ops"] and users(daemon)["ada"]["shell"] == "/bin/zsh"


def test_whoever_has_left_the_site_and_keeps_access_here_is_named(daemon):
    daemon.call("Admin.CreateSuperuser", username="made-here")
    daemon.call("Admin.UpdateUser", username="ada", new_username="ada2")
    assert found(load(daemon, [user("cy", 3)]), "user_missing").keys() == {"ada2"}
    assert may(daemon, "ada2", "djauth.sudo")
    daemon.call("Admin.UpdateUser", username="ada2", is_active=False)
    assert not found(load(daemon, [user("cy", 3)]), "user_missing")


def test_a_password_closed_on_the_host_stays_closed(daemon):
    daemon.call("Admin.SetPassword", username="bob")
    load(daemon, [user("bob", 2, ["dev"], password=md5("rehashed on the site"))])
    assert not users(daemon)["bob"]["has_usable_password"]


def test_a_password_closed_on_the_site_can_be_opened_there(daemon):
    load(daemon, [user("bob", 2, ["dev"], password="!closed")])
    assert not users(daemon)["bob"]["has_usable_password"]
    load(daemon, [user("bob", 2, ["dev"], password=md5("new secret"))])
    assert logs_in(daemon, "bob", "new secret")


def test_what_was_deleted_or_renamed_here_does_not_come_back(daemon):
    old = users(daemon)["ada"]
    daemon.call("Admin.DeleteUser", username="ada")
    daemon.call("Admin.DeleteGroup", name="ops")
    daemon.call("Admin.UpdateUser", username="bob", new_username="robert")
    report = load(daemon, SITE)
    assert "deleted" in found(report, "user_skipped")["ada"]
    assert "deleted" in found(report, "group_skipped")["ops"]
    assert users(daemon).keys() == {"robert"}

    load(daemon, SITE, "--overwrite")
    new = users(daemon)["ada"]
    assert new["unix_name"] == "ada" and new["uid"] != old["uid"] and new["home"] != old["home"]


@pytest.mark.parametrize("other", [{"pk": 9}, {"pk": 1, "date_joined": "2024-01-01T00:00:00Z"}])
def test_another_person_of_the_same_name_gets_nothing(daemon, other):
    site = [user("ada", password=md5("a stranger's"), **other)]
    assert "another user" in found(load(daemon, site), "user_skipped")["ada"]
    assert not logs_in(daemon, "ada", "a stranger's")

    daemon.call("Admin.DeleteUser", username="ada")
    assert "once belonged" in found(load(daemon, site), "no_unix_account")["ada"]


@pytest.mark.parametrize("joined", ["2021-02-03T04:05:06Z", None])
def test_a_new_name_on_the_site_does_not_reopen_an_account(daemon, joined):
    def site(suffix):
        names = {7: "eve", 8: "mallory"}
        return [user(names[pk] + suffix, pk, perms=[SUDO], date_joined=joined) for pk in names]

    load(daemon, site(""))
    daemon.call("Admin.UpdateUser", username="eve", is_active=False)
    daemon.call("Admin.DeleteUser", username="mallory")
    skipped = found(load(daemon, site("2")), "user_skipped")
    assert 'was "eve"' in skipped["eve2"] and 'was "mallory"' in skipped["mallory2"]
    assert users(daemon).keys() == {"ada", "bob", "eve"}

    uid = users(daemon)["eve"]["uid"]
    daemon.call("Admin.UpdateUser", username="eve", new_username="eve2")
    load(daemon, site("2"), "--overwrite")
    assert users(daemon)["eve2"]["uid"] == uid and may(daemon, "eve2", "djauth.sudo")
    assert found(load(daemon, site("2")), "user_missing").keys() == {"ada"}


def test_another_sites_user_with_the_same_key_is_new(daemon):
    load(
        daemon, [user("cy", 1, date_joined="2024-01-01T00:00:00Z"), user("di", 9, date_joined=None)]
    )
    assert found(load(daemon, [user("ed", 9, date_joined=None)]), "user_added").keys() == {"ed"}
    assert users(daemon).keys() == {"ada", "bob", "cy", "di", "ed"}


def test_an_account_made_on_the_host_is_not_taken_over(daemon):
    daemon.call("Admin.CreateSuperuser", username="boss")
    site = [user("boss", 7)]
    assert "made on this host" in found(load(daemon, site), "user_skipped")["boss"]
    assert not logs_in(daemon, "boss", "old secret")
    load(daemon, site, "--overwrite")
    assert logs_in(daemon, "boss", "old secret") and not users(daemon)["boss"]["is_superuser"]


def test_gains_through_a_group_of_the_host_are_reported(daemon):
    daemon.call("Admin.CreateGroup", name="oncall", perms=["djauth.sudo"])
    daemon.call("Admin.CreateUser", username="made-here", groups=["oncall"])
    report = load(daemon, [group("oncall", LOGIN), user("eve", 8, ["oncall"])])
    assert found(report, "group_joined").keys() == {"oncall"}
    assert found(report, "gains_login").keys() == {"eve", "made-here"}
    assert found(report, "gains_sudo").keys() == {"eve"}


def test_a_dump_of_users_alone_leaves_their_groups_permissions(daemon):
    load(daemon, [SITE[2]], "--overwrite")
    assert may(daemon, "ada", "djauth.login")


@pytest.mark.parametrize(
    ("option", "taken"), [("--group=ops", {"ada"}), ("--perm=djauth.login", {"ada", "cy", "di"})]
)
def test_an_import_limited_to_a_group_or_permission(make_daemon, write, option, taken):
    daemon = make_daemon()
    others = [user("cy", 3, perms=[LOGIN]), user("di", 4, is_superuser=True)]
    load(daemon, SITE + others, option)
    assert users(daemon).keys() == taken
    assert [it["name"] for it in daemon.call("Admin.ListGroups")["groups"]] == ["ops"]

    load(daemon, [*SITE[:2], user("ada", 1), SITE[3], *others], option)
    assert not may(daemon, "ada", "djauth.login")
    assert users(daemon).keys() == taken

    source = write('[{"model": "auth.user", "fields": {"username": "x", "password": ""}}]')
    assert "the source has no" in refused(daemon, source, option, status=4)
