"""Nobody grants a right that they lack, or takes over an account that holds more than theirs."""

from typing import Any

from django.contrib.auth.models import Permission
from django.db.models import Q

from .models import HostGrant


def permission_ids(user: Any) -> set[int]:
    # Not get_all_permissions(): it is empty for an inactive user, who may be activated later.
    direct = user.user_permissions.values_list("pk", flat=True)
    inherited = Permission.objects.filter(group__in=user.groups.all()).values_list("pk", flat=True)
    return {*direct, *inherited}


def host_grants(user: Any) -> set[tuple[int, int]]:
    grants = HostGrant.objects.filter(Q(user=user) | Q(group__in=user.groups.all()))
    return set(grants.values_list("permission_id", "host_id"))


def holds_on_host(actor: Any, permission_id: int, host_id: int) -> bool:
    return (
        actor.is_superuser
        or permission_id in permission_ids(actor)
        or (permission_id, host_id) in host_grants(actor)
    )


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
