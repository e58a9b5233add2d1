"""The two backends that Django leaves to its users, written as they would write them."""

from django.conf import settings
from django.contrib.auth.backends import BaseBackend, ModelBackend
from django.contrib.auth.models import Permission, User
from django.core.exceptions import PermissionDenied
from django.db.models import Q

from .models import Place

PATHS = {
    "model": "django.contrib.auth.backends.ModelBackend",
    "allow_all_users_model": "django.contrib.auth.backends.AllowAllUsersModelBackend",
    "remote_user": "django.contrib.auth.backends.RemoteUserBackend",
    "allow_all_users_remote_user": "django.contrib.auth.backends.AllowAllUsersRemoteUserBackend",
    "object": "oracle.backends.ObjectBackend",
    "deny": "oracle.backends.DenyBackend",
}
NAMES = {path: name for name, path in PATHS.items()}


def remembered(user, key, compute):
    """Keeps a result on the user object, as ModelBackend does."""
    if key not in (cache := vars(user).setdefault("_oracle_cache", {})):
        cache[key] = compute()
    return cache[key]


class ObjectBackend(BaseBackend):
    def _held(self, user, obj, holder):
        if obj is None or not user.is_active:
            return set()

        def query():
            found = Permission.objects.filter(place__obj=obj, **{holder: user})
            return {
                ".".join(row) for row in found.values_list("content_type__app_label", "codename")
            }

        return remembered(user, (obj, holder), query)

    def get_user_permissions(self, user_obj, obj=None):
        return self._held(user_obj, obj, "place__user")

    def get_group_permissions(self, user_obj, obj=None):
        return self._held(user_obj, obj, "place__group__user")

    def with_perm(self, perm, is_active=True, include_superusers=True, obj=None):
        if isinstance(perm, Permission):
            wanted = {"permissions": perm}
        else:
            app_label, codename = perm.split(".")
            wanted = {
                "permissions__content_type__app_label": app_label,
                "permissions__codename": codename,
            }
        if obj is None:
            return User.objects.none()
        places = Place.objects.filter(obj=obj, **wanted)
        query = Q(place__in=places) | Q(groups__place__in=places)
        if include_superusers:
            query |= Q(is_superuser=True)
        if is_active is not None:
            query &= Q(is_active=is_active)
        return User.objects.filter(query).distinct()


def is_denied(username):
    members = User.objects.filter(username=username, groups__name__in=settings.DENY["groups"])
    return username in settings.DENY["users"] or members.exists()


class DenyBackend(BaseBackend):
    def authenticate(self, request, username=None, password=None, remote_user=None):
        if is_denied(username or remote_user):
            raise PermissionDenied

    def has_perm(self, user_obj, perm, obj=None):
        if remembered(user_obj, "denied", lambda: is_denied(user_obj.username)):
            raise PermissionDenied
        return False

    def has_module_perms(self, user_obj, app_label):
        return self.has_perm(user_obj, app_label)

    def with_perm(self, perm, **_):
        """Nobody, once ModelBackend has checked the name."""
        return ModelBackend().with_perm(perm).none()
