"""What the app does when the site migrates, adds a user or renames a group."""

from typing import Any

from django.contrib.auth import get_user_model
from django.contrib.auth.models import Group
from django.db import connections

from .models import UnixGroup, UnixId, has_integer_keys
from .postgres import install


def finish_migration(using: str, **_: Any) -> None:
    """Runs after every migration of the site, since any of them may change the user model."""
    connection = connections[using]
    if UnixId._meta.db_table not in connection.introspection.table_names():
        return
    if connection.vendor == "postgresql":
        install(connection)
    if not has_integer_keys():
        users = get_user_model()._base_manager.using(using)
        missing = users.filter(unix_id__isnull=True).values_list("pk", flat=True)
        UnixId.objects.using(using).bulk_create(
            (UnixId(user_id=key) for key in missing), batch_size=1000, ignore_conflicts=True
        )


def give_unix_id(instance: Any, created: bool, raw: bool, using: str, **_: Any) -> None:
    # A fixture (raw) brings its own IDs.
    if created and not raw and not has_integer_keys():
        UnixId.objects.using(using).get_or_create(user_id=instance.pk)


def keep_group_unix_name(instance: Group, raw: bool, using: str, **_: Any) -> None:
    """Records a group's first name, so that sudoers rules for it survive a rename."""
    if raw or instance.pk is None:
        return
    old = Group.objects.using(using).filter(pk=instance.pk).values_list("name", flat=True).first()
    if old is None or old == instance.name:
        return
    record, _created = UnixGroup.objects.using(using).get_or_create(group_id=instance.pk)
    if not record.derived_from:
        record.derived_from = old
        record.save(update_fields=["derived_from"])
