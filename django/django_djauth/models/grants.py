"""What only joined hosts understand. Hosts that follow the database never read these tables."""

from typing import Any

from django.conf import settings
from django.contrib.auth.models import Group, Permission
from django.contrib.contenttypes.models import ContentType
from django.core.exceptions import ValidationError
from django.db import models, router, transaction
from django.utils import timezone

from .. import sudo_commands
from .accounts import Host, UnixAccount
from .hosts import HostGroup


def optional(model: Any, related_name: str = "+") -> models.ForeignKey:
    return models.ForeignKey(
        model, models.CASCADE, null=True, blank=True, related_name=related_name
    )


class Grant(models.Model):
    """A permission for a user or a group: on a host, on a host group, or else everywhere."""

    permission = models.ForeignKey(Permission, models.CASCADE, related_name="+")
    user = optional(settings.AUTH_USER_MODEL, "djauth_grants")
    group = optional(Group, "djauth_grants")
    host = optional(Host, "timed_grants")
    host_group = optional(HostGroup, "grants")
    expires_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        default_permissions = ("add", "delete", "view")

    def __str__(self) -> str:
        place = self.host or self.host_group or "all hosts"
        return f"{self.permission.codename} on {place} for {self.user or self.group}"

    def clean(self) -> None:
        if (self.user_id is None) == (self.group_id is None):
            raise ValidationError("Choose either a user or a group.")
        if self.host_id is not None and self.host_group_id is not None:
            raise ValidationError("Choose a host or a host group, not both.")


class SudoRule(models.Model):
    """It is granted as the permission `djauth.sudo_NAME`, which comes and goes with it."""

    name = models.CharField(max_length=64, unique=True, validators=[sudo_commands.validate_name])
    commands = models.TextField(
        validators=[sudo_commands.validate_commands],
        help_text="One on each line: an absolute path and its exact arguments. A shell, an editor "
        "or a pager gives all that the account can do.",
    )
    run_as = models.CharField(
        max_length=32, default="root", validators=[sudo_commands.validate_run_as]
    )
    needs_password = models.BooleanField(
        default=True, help_text="sudo asks for the password, or for approval in the browser."
    )

    class Meta:
        ordering = ("name",)

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        using = kwargs.get("using") or router.db_for_write(SudoRule)
        with transaction.atomic(using):
            super().save(*args, **kwargs)
            Permission.objects.using(using).get_or_create(
                content_type=ContentType.objects.db_manager(using).get_for_model(Host),
                codename=self.codename,
                defaults={"name": f"Can use the sudo rule {self.name}"},
            )

    @property
    def codename(self) -> str:
        return f"sudo_{self.name}"


class Kick(models.Model):
    """An order to end a person's sessions: on a host, on a host group, or else everywhere."""

    # No foreign key, so that the order still goes out if the user is deleted next.
    user_key = models.CharField(max_length=255)
    host = optional(Host)
    host_group = optional(HostGroup)
    at = models.DateTimeField(default=timezone.now)

    class Meta:
        default_permissions = ()
        permissions = (("kick", "Can end sessions on hosts"),)

    def __str__(self) -> str:
        return f"Kick of user {self.user_key}"


class Person(UnixAccount):
    """Gives the page of what each person can reach its place in the admin site."""

    class Meta:
        proxy = True
        default_permissions = ()
        verbose_name_plural = "people"
