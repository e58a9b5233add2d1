"""The password is in a parent model, and PermissionsMixin in the child."""

from django.contrib.auth.models import AbstractBaseUser, BaseUserManager, PermissionsMixin
from django.db import models


class Login(AbstractBaseUser):
    username = models.CharField(max_length=50, unique=True)
    is_active = models.BooleanField(default=True)

    USERNAME_FIELD = "username"
    objects = BaseUserManager()


class User(Login, PermissionsMixin):
    pass


def close(user):
    user.delete(keep_parents=True)
