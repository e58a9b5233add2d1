"""is_active is a property."""

import datetime

from django.contrib.auth.models import AbstractUser
from django.db import models
from django.utils import timezone


class User(AbstractUser):
    class Status(models.TextChoices):
        OPEN = "open"
        TRIAL = "trial"
        SHUT = "shut"

    status = models.CharField(max_length=5, choices=Status.choices, default=Status.OPEN)
    expires = models.DateTimeField(null=True)

    @property
    def has_expired(self):
        return self.expires is not None and timezone.now() >= self.expires

    @property
    def is_active(self):
        """Whether the account can be used."""
        if self.has_expired:
            return False
        return self.status in (self.Status.OPEN, User.Status.TRIAL)


def finish(find):
    tomorrow = timezone.now() + datetime.timedelta(days=1)
    User.objects.filter(username="olga").update(status="trial", expires=tomorrow)


def close(user):
    if user.is_superuser:
        user.expires = timezone.now() - datetime.timedelta(minutes=1)
    else:
        user.status = "shut"
    user.save()
