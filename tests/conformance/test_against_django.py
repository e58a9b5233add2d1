"""The same changes and questions go to Django 5.2 and to the daemon. No answer may differ.

To try other sites, set CONFORMANCE_SEED.
"""

import os
import sys
import unicodedata

import pytest

from .pair import Pair
from .random_site import AUTHENTICATING, DENY, RandomSite

SEED = os.environ.get("CONFORMANCE_SEED", "1")
ROUNDS = 54
# Each site lives through its lists in turn, so that its sessions also see their backend leave.
SITES = {
    "model": [["model"], ["allow_all_users_model"], ["model", "object"], ["object"]],
    "remote": [
        ["remote_user"],
        ["allow_all_users_remote_user"],
        ["remote_user", "allow_all_users_remote_user", "model"],
        ["model", "deny", "remote_user"],
    ],
    "deny": [
        ["deny", "model", "object"],
        ["object", "deny", "allow_all_users_model"],
        ["deny"],
        ["model", "deny", "object"],
    ],
    "all": [
        [*AUTHENTICATING, "object", "deny"],
        ["deny", "object", *reversed(AUTHENTICATING)],
        ["model", "allow_all_users_model"],
        ["allow_all_users_remote_user", "object", "deny"],
    ],
}


@pytest.mark.parametrize("name", SITES)
def test_a_random_site_gives_the_same_answers(name, record_property):
    with Pair() as pair:
        site = RandomSite(pair, f"{SEED} {name}")
        validator = "ascii" if name == "deny" else "unicode"
        for number, backends in enumerate(SITES[name]):
            pair.configure(backends, validator, create_unknown_user=number != 1, deny=DENY)
            if number == 0:
                site.populate()
            for _ in range(ROUNDS):
                site.change()
                site.ask()
            pair.compare("ListUsers")

    record_property("comparisons", pair.outcomes.total())
    assert pair.outcomes.total() >= 20_000 / len(SITES)
    # Agreement would mean little if every answer were the same.
    for method in ("HasPerm", "HasPerms", "HasModulePerms", "GetGroupPermissions", "WithPerm"):
        assert pair.outcomes[method, "yes"] and pair.outcomes[method, "no"], method
    assert {"NotFound", "Invalid", "AlreadyExists"} <= {kind for _, kind in pair.outcomes}


@pytest.mark.parametrize("first", AUTHENTICATING)
def test_every_kind_of_user_authenticates_as_in_django(first):
    with Pair() as pair:
        pair.configure(["deny", first], deny=DENY)
        for name, fields in {
            "ada": {"password": "pw"},
            "inactive": {"password": "pw", "is_active": False},
            "eve": {"password": "pw", "is_superuser": True},
            "unusable": {},
        }.items():
            pair.compare("CreateUser", username=name, **fields)
        for name in ("ada", "ADA", "inactive", "eve", "unusable", "lee", "stranger"):
            pair.compare("Authenticate", remote_user=name)
            pair.compare("Authenticate", username=name, password="pw")
        pair.compare("Authenticate", username="stranger", password="")
        pair.compare("Authenticate", username="ada")
        pair.compare("Authenticate")
        pair.compare("ListUsers")
        assert pair.outcomes["Authenticate", "yes"] and pair.outcomes["Authenticate", "no"]


@pytest.mark.parametrize("validator", ["unicode", "ascii"])
def test_the_username_validators_judge_every_kind_of_character_alike(validator):
    kinds = {}
    for character in map(chr, range(sys.maxunicode)):
        # Later versions of Unicode add characters and move a few, and Rust's is not Python's.
        category = unicodedata.category(character)
        if category == unicodedata.ucd_3_2_0.category(character) not in ("Cn", "Cs"):
            kinds.setdefault(category, []).append(character)
    samples = [each for kind in kinds.values() for each in kind[:: 1 + len(kind) // 12]]
    with Pair() as pair:
        pair.configure(["model"], validator)
        for character in [*map(chr, range(128)), *samples]:
            pair.compare("CreateUser", username=f"a{character}")
        assert pair.outcomes["CreateUser", "yes"] and pair.outcomes["CreateUser", "Invalid"]
