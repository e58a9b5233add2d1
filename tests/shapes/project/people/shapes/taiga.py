"""Superusers and no groups, as Taiga has. Its roles are about projects."""

from django.contrib.auth.models import AbstractBaseUser, BaseUserManager
from django.db import models


class User(AbstractBaseUser):
    username = models.CharField(max_length=255, unique=True)
    email = models.EmailField(unique=True)
    is_active = models.BooleanField(default=True)
    is_superuser = models.BooleanField(default=False)
    date_cancelled = models.DateTimeField(null=True)

    USERNAME_FIELD = "username"
    objects = BaseUserManager()

    def has_perm(self, perm, obj=None):
        return self.is_active and self.is_superuser


class Role(models.Model):
    name = models.CharField(max_length=200)
    permissions = models.JSONField(default=list)


class Membership(models.Model):
    user = models.ForeignKey(User, models.CASCADE)
    role = models.ForeignKey(Role, models.CASCADE)


def finish(find):
    role = Role.objects.create(name="Operators", permissions=["view_project"])
    Membership.objects.create(user=find("olga"), role=role)


def close(user):
    user.is_active = False
    user.date_cancelled = "2020-01-01T00:00Z"
    user.save()
