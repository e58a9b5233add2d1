"""The questions for the driver, with the answers that the population calls for."""

import json
from collections.abc import Callable, Iterator

from . import population as people
from .population import FIRST_GID, FIRST_UID, PASSWORD, Population, name

Question = tuple[str, str]

NOT_AUTHENTICATED = '{"parameters":{"authenticated":false,"user":null,"backend":null}}'


def _call(method: str, **parameters: object) -> str:
    return json.dumps({"method": f"io.djauth.{method}", "parameters": parameters})


def _gids(user: int) -> list[int]:
    return [FIRST_GID + group for group in people.groups_of(user)]


def hit(population: Population) -> Iterator[Question]:
    for user in population.shuffled:
        yield name(user), ":".join(people.passwd_fields(user))


def miss(population: Population) -> Iterator[Question]:
    for user in population.shuffled:
        yield name(user + population.size), "-"


def grouplist(population: Population) -> Iterator[Question]:
    for user in population.shuffled:
        yield name(user), " ".join(map(str, [FIRST_UID + user, *_gids(user)]))


def no_groups(population: Population) -> Iterator[Question]:
    for user in population.shuffled:
        yield name(user), str(FIRST_UID + user)


def id_command(population: Population) -> Iterator[Question]:
    for user in population.sample:
        own = f"{FIRST_UID + user}({name(user)})"
        groups = (f"{FIRST_GID + n}({people.group_name(n)})" for n in people.groups_of(user))
        yield f"id {name(user)}", "*".join([f"uid={own} gid={own} ", *groups])


def account(population: Population) -> Iterator[Question]:
    for user in population.sample:
        yield name(user), "allowed"


def inactive_account(_: Population) -> Iterator[Question]:
    for user in people.INACTIVE_USERS:
        yield name(user), "refused"


def has_perm(population: Population) -> Iterator[Question]:
    for number, user in enumerate(population.sample):
        held = people.permissions_of(people.groups_of(user)[-1])[0]
        asked = held if number % 2 else number % people.PERMISSIONS
        call = _call("Auth.HasPerm", username=name(user), perm=f"shop.do_{asked}")
        yield call, f'*"allowed":{json.dumps(people.has_permission(user, asked))}'


def _password(user: int, password: str, expected: str) -> Question:
    return _call("Auth.Authenticate", username=name(user), password=password), expected


def argon2(population: Population) -> Iterator[Question]:
    for user in population.sample:
        yield _password(user, PASSWORD, '*"authenticated":true')


def pbkdf2(_: Population) -> Iterator[Question]:
    yield _password(people.PBKDF2_USER, PASSWORD, '*"authenticated":true')


def wrong_password(population: Population) -> Iterator[Question]:
    for user in population.sample:
        yield _password(user, "wrong", NOT_AUTHENTICATED)


def unknown_user(population: Population) -> Iterator[Question]:
    for user in population.sample:
        yield _password(user + population.size, "wrong", NOT_AUTHENTICATED)


def inactive_user(_: Population) -> Iterator[Question]:
    for user in people.INACTIVE_USERS:
        yield _password(user, PASSWORD, NOT_AUTHENTICATED)


def user_add(_: Population) -> Iterator[Question]:
    for number in range(1000):
        yield f"djauthctl user add new{number}", f"/home/new{number}"


def useradd(_: Population) -> Iterator[Question]:
    for number in range(1000):
        yield f"useradd new{number}", f"/home/new{number}"


Questions = Callable[[Population], Iterator[Question]]
