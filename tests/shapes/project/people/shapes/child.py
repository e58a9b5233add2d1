"""The user model inherits a concrete one."""

from django.contrib.auth.models import AbstractUser
from django.db import models


class Person(AbstractUser):
    pass


class User(Person):
    desk = models.IntegerField(default=0)


def close(user):
    user.delete(keep_parents=True)
