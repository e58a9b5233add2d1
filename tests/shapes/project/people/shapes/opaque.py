"""is_active is a property that the companion app cannot put as a condition."""

from django.contrib.auth.models import AbstractUser
from django.db import models


class User(AbstractUser):
    state = models.CharField(max_length=10, default="OK")

    @property
    def is_active(self):
        return self.state.lower() == "ok"


def close(user):
    user.state = "SHUT"
    user.save()
