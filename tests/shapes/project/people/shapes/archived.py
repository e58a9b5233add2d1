"""A field that looks as if it closed an account, and does not."""

from django.contrib.auth.models import AbstractUser
from django.db import models


class User(AbstractUser):
    is_archived = models.BooleanField(default=False)


def close(user):
    user.is_archived = True
    user.save()
