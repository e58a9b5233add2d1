"""Groups of the site's own, under another name."""

from django.contrib.auth.models import AbstractUser, Permission
from django.db import models


class Team(models.Model):
    name = models.CharField(max_length=150, unique=True)
    permissions = models.ManyToManyField(Permission, "teams", related_query_name="group")


class User(AbstractUser):
    groups = models.ManyToManyField(Team, "users", related_query_name="user")
