"""Nobody grants a right that they lack, or takes over an account that holds more than theirs."""

from pathlib import PurePosixPath
from typing import Any

from django.contrib.auth import get_user_model
from django.contrib.auth.models import Group, Permission
from django.db.models import Q

from .description import tables
from .models import HostGrant, SshKey, UnixAccount

ORDINARY_SHELLS = ("bash", "csh", "dash", "fish", "ksh", "sh", "tcsh", "zsh")


def permission_ids(user: Any) -> set[int]:
    # Not get_all_permissions(): it is empty for an inactive user, who may be activated later.
    direct = user.user_permissions.values_list("pk", flat=True)
    inherited = Permission.objects.filter(group__in=user.groups.all()).values_list("pk", flat=True)
    return {*direct, *inherited}


def stock_groups(user: Any) -> Any:
    """The user's groups of Django's own model, which is the one that host grants refer to."""
    if tables.groups() is None or tables.group_model() is not Group:
        return Group.objects.none()
    return Group.objects.filter(pk__in=user.groups.values("pk"))


def host_grants(user: Any) -> set[tuple[int, int]]:
    grants = HostGrant.objects.filter(Q(user=user) | Q(group__in=stock_groups(user)))
    return set(grants.values_list("permission_id", "host_id"))


def holds_on_host(actor: Any, permission_id: int, host_id: int) -> bool:
    return (
        actor.is_superuser
        or permission_id in permission_ids(actor)
        or (permission_id, host_id) in host_grants(actor)
    )


def holds_as_much_as_group(actor: Any, group: Any) -> bool:
    """A grant to a group reaches each member, so the actor must hold as much as all of them."""
    if actor.is_superuser:
        return True
    # The actor's own groups hold nothing that the actor lacks.
    if not stock_groups(actor).filter(pk=group.pk).exists():
        return False
    # A grant gives a superuser nothing, and its removal takes nothing from them.
    members = get_user_model()._base_manager.filter(groups=group)
    return all(user.is_superuser or holds_as_much_as(actor, user) for user in members.iterator())


def may_manage_grant(actor: Any, grant: HostGrant) -> bool:
    return (
        holds_on_host(actor, grant.permission_id, grant.host_id)
        and (grant.user is None or holds_as_much_as(actor, grant.user))
        and (grant.group is None or holds_as_much_as_group(actor, grant.group))
    )


def is_confined(actor: Any, account: UnixAccount) -> bool:
    """Whether `account` is the actor's own, and has a shell that may be there to restrict them."""
    return (
        not actor.is_superuser
        and account.user_id == actor.pk
        and PurePosixPath(account.shell).name not in ("", *ORDINARY_SHELLS)
    )


def may_change_key(actor: Any, key: SshKey) -> bool:
    """Whoever could change or delete a restricted key could put it back without its options."""
    return bool(actor.is_superuser) or not key.options


def may_add_key(actor: Any, user: Any, options: str) -> bool:
    """Where every key of a user is restricted, a new key with other options would lift that."""
    in_use = {key.options for key in SshKey.objects.filter(user=user) if key.parsed}
    return bool(actor.is_superuser) or not in_use or "" in in_use or options in in_use


def holds_as_much_as(actor: Any, user: Any) -> bool:
    if actor.is_superuser:
        return True
    return (
        not user.is_superuser
        and permission_ids(user) <= permission_ids(actor)
        # A host's config or sudoers can give rights to a group that holds no permission here.
        and set(user.groups.all()) <= set(actor.groups.all())
        and all(holds_on_host(actor, *grant) for grant in host_grants(user))
    )
